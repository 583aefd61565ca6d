"""Further cuts of the training puzzles. Their pixels follow from `puzzles.h5`, so only what is computed is stored."""

import contextlib
import math
import zlib
from collections.abc import Iterable

import numpy as np
from PIL import Image

from ...cache.arrays import ArrayFile
from ...cache.puzzles import Puzzles
from ..pictures.geometry import Geometry, Grid
from ..pictures.images import fill_transparent
from .folder import Work

ZOOM_SHARE = 0.75
TIGHTEST_ZOOM = 0.75
# Each mixed cut in turn: its grid, its widest gap, and whether it is mirrored. Stored files rest on these.
MIXED = (((5, 5), 24, False), ((3, 3), 64, True), ((4, 4), 40, True))


class Cuts:
    """Cut 0 is the stored one. The others have its geometry, and odd ones are mirrored, unless they are `mixed`."""

    def __init__(self, work: Work, puzzles: Puzzles, first_only: bool = False) -> None:
        wanted = work.settings().get("cuts", 1) if puzzles.rows("train") and not first_only else 1
        # Benchmark files hold no pictures to cut again, so they have the mirror image at most.
        self.count: int = wanted if "pictures" in puzzles else min(wanted, 2)
        self.puzzles, self.mixed = puzzles, self.count > 1 and work.has_mixed_cuts()

    def grid(self, cut: int) -> Grid:
        return MIXED[(cut - 1) % len(MIXED)][0] if cut and self.mixed else tuple(self.puzzles.header["grid"])

    def is_mirrored(self, cut: int) -> bool:
        return MIXED[(cut - 1) % len(MIXED)][2] if cut and self.mixed else cut % 2 == 1

    def cells(self, cut: int) -> int:
        return math.prod(self.grid(cut))

    def rows(self, cut: int) -> list[int]:
        """A mixed cut takes so few of the pictures that it has about half as many pieces as the first."""
        if not cut:
            return list(range(len(self.puzzles.entries)))
        train = self.puzzles.rows("train")
        every = min(math.ceil(2 * self.cells(cut) / self.cells(0)), len(train)) if self.mixed else 1
        return train[cut // len(MIXED) % every :: every]

    def positions(self, row: int, cut: int) -> np.ndarray:
        return np.arange(self.cells(cut)) if cut and self.mixed else self.puzzles.positions(row)

    def pieces(self, row: int, cut: int) -> np.ndarray:
        puzzles, header = self.puzzles, self.puzzles.header
        if not cut:
            return puzzles.pieces(row)
        # This generator's numbers stay the same in every NumPy, so cached features keep matching their pixels.
        rng = np.random.RandomState([zlib.crc32(puzzles.entries[row].id.encode()), cut])
        if self.mixed:
            grid, widest, mirrored = MIXED[(cut - 1) % len(MIXED)]
            gap = int(rng.randint(widest // 6, widest + 1, dtype=np.int32))
            picture = puzzles.picture(row)
            return _cut_again(picture[:, ::-1] if mirrored else picture, Geometry(grid, gap, gap // 6), rng)
        positions, grid = puzzles.positions(row), self.grid(cut)
        solved = puzzles.pieces(row)[np.argsort(positions)]
        if "pictures" in puzzles:
            geometry = Geometry(grid, header["gap"], header["jitter"], solved.shape[1])
            colors = _cut_again(puzzles.picture(row), geometry, rng)
            solved = np.stack([fill_transparent(piece) for piece in np.concatenate([colors, solved[..., 3:]], axis=3)])
        if self.is_mirrored(cut):
            solved = solved.reshape(*grid, *solved.shape[1:])[:, ::-1, :, ::-1].reshape(solved.shape)
        return solved[positions]


def _cut_again(picture: np.ndarray, geometry: Geometry, rng: np.random.RandomState) -> np.ndarray:
    zoom = rng.uniform(TIGHTEST_ZOOM, 1) if rng.rand() < ZOOM_SHARE or not geometry.jitter else 1
    extent, size = np.array(picture.shape[1::-1]), geometry.piece
    start = rng.rand(2) * (1 - zoom) * extent
    box = (*start.tolist(), *np.minimum(start + zoom * extent, extent).tolist())
    pixels = np.asarray(Image.fromarray(picture).resize(geometry.size, Image.Resampling.BICUBIC, box))
    corners = np.indices(geometry.grid).reshape(2, -1).T * (size + geometry.gap)
    corners += rng.randint(2 * geometry.jitter + 1, size=corners.shape, dtype=np.int32)
    return np.stack([pixels[y : y + size, x : x + size] for y, x in corners])


class ByCut(contextlib.ExitStack):
    """One file for each cut, which holds that cut's rows in order."""

    def __init__(self, cuts: Cuts, files: Iterable[ArrayFile]) -> None:
        super().__init__()
        with contextlib.ExitStack() as opening:
            self.files = [opening.enter_context(file) for file in files]
            self.enter_context(opening.pop_all())
        self.first = self.files[0]
        self._indices = [{row: index for index, row in enumerate(cuts.rows(cut))} for cut in range(cuts.count)]

    def read(self, name: str, row: int, cut: int) -> np.ndarray:
        return self.files[cut].read(name, self._indices[cut][row])

    def read_all(self, row: int, cut: int) -> dict[str, np.ndarray]:
        return {name: self.read(name, row, cut) for name in self.first.header["lengths"]}
