"""Further cuts of the training puzzles. Their pixels follow from `puzzles.h5`, so only what is computed is stored."""

import contextlib
import zlib
from collections.abc import Iterable

import numpy as np
from PIL import Image

from ...cache.arrays import ArrayFile
from ...cache.puzzles import Puzzles
from ..pictures.images import fill_transparent
from .folder import Work

ZOOM_SHARE = 0.75
TIGHTEST_ZOOM = 0.75


def cut_count(work: Work, puzzles: Puzzles) -> int:
    """Benchmark files hold no pictures to cut again, so they have the mirror image at most."""
    wanted = work.settings().get("cuts", 1) if puzzles.rows("train") else 1
    return wanted if "pictures" in puzzles else min(wanted, 2)


def cut_rows(puzzles: Puzzles, cut: int) -> list[int]:
    return puzzles.rows("train") if cut else list(range(len(puzzles.entries)))


def cut_pieces(puzzles: Puzzles, row: int, cut: int) -> np.ndarray:
    """Cut 0 is the stored one, and odd cuts are mirrored. Each slot has the same true position in all of them."""
    if not cut:
        return puzzles.pieces(row)
    positions, grid = puzzles.positions(row), puzzles.header["grid"]
    solved = puzzles.pieces(row)[np.argsort(positions)]
    if "pictures" in puzzles:
        # This generator's numbers stay the same in every NumPy, so cached features keep matching their pixels.
        rng = np.random.RandomState([zlib.crc32(puzzles.entries[row].id.encode()), cut])
        colors = _cut_again(puzzles, row, solved.shape[1], rng)
        solved = np.stack([fill_transparent(piece) for piece in np.concatenate([colors, solved[..., 3:]], axis=3)])
    if cut % 2:
        solved = solved.reshape(*grid, *solved.shape[1:])[:, ::-1, :, ::-1].reshape(solved.shape)
    return solved[positions]


def _cut_again(puzzles: Puzzles, row: int, size: int, rng: np.random.RandomState) -> np.ndarray:
    picture, header = Image.fromarray(puzzles.picture(row)), puzzles.header
    zoom = rng.uniform(TIGHTEST_ZOOM, 1) if rng.rand() < ZOOM_SHARE or not header["jitter"] else 1
    extent = np.array(picture.size)
    start = rng.rand(2) * (1 - zoom) * extent
    box = (*start.tolist(), *np.minimum(start + zoom * extent, extent).tolist())
    pixels = np.asarray(picture.resize(picture.size, Image.Resampling.BICUBIC, box))
    corners = np.indices(header["grid"]).reshape(2, -1).T * (size + header["gap"])
    corners += rng.randint(2 * header["jitter"] + 1, size=corners.shape, dtype=np.int32)
    return np.stack([pixels[y : y + size, x : x + size] for y, x in corners])


class ByCut(contextlib.ExitStack):
    """One file for each cut. The first is indexed by row, and the others hold the training rows in order."""

    def __init__(self, puzzles: Puzzles, files: Iterable[ArrayFile]) -> None:
        super().__init__()
        with contextlib.ExitStack() as opening:
            self.files = [opening.enter_context(file) for file in files]
            self.enter_context(opening.pop_all())
        self.first = self.files[0]
        self._index = {row: index for index, row in enumerate(puzzles.rows("train"))}

    def read(self, name: str, row: int, cut: int) -> np.ndarray:
        return self.files[cut].read(name, self._index[row] if cut else row)

    def read_all(self, row: int, cut: int) -> dict[str, np.ndarray]:
        return {name: self.read(name, row, cut) for name in self.first.header["lengths"]}
