"""Turn whatever a user hands to `solve` into named pieces."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES, Grid, split_mosaic
from ..pictures.images import MAX_PIXELS, display_name, is_picture, picture_array, read_picture
from ..runtime.options import PathLike
from ..runtime.progress import log
from .cuts import mosaic_grid

Picture = PathLike | Image.Image | np.ndarray
PuzzleInput = Picture | Sequence[Picture]
Name = str | int
SIZE_TOLERANCE = 0.2


@dataclasses.dataclass(frozen=True)
class Fragments:
    label: str
    names: Sequence[Name]
    pieces: list[np.ndarray]
    grid: Grid | None

    @property
    def usual_size(self) -> np.ndarray:
        """Height and width."""
        return np.median([piece.shape[:2] for piece in self.pieces], axis=0)

    def is_usual(self, piece: np.ndarray) -> bool:
        return bool(
            (np.abs(piece.shape[:2] - self.usual_size) <= np.maximum(4, SIZE_TOLERANCE * self.usual_size)).all()
        )


def piece_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if is_picture(path) and not path.is_dir())


def _read(picture: Picture, label: str) -> np.ndarray:
    if isinstance(picture, Image.Image | np.ndarray):
        return picture_array(picture, label)
    if isinstance(picture, str | os.PathLike):
        return read_picture(Path(picture))
    raise VlhsaError(f"{label}: must be a path, a PIL image or an array, not {type(picture).__name__}.")


def read_fragments(puzzle: PuzzleInput, grid: Grid | None) -> Fragments:
    if isinstance(puzzle, str | os.PathLike):
        if Path(puzzle).is_dir():
            return _loose(display_name(Path(puzzle)), piece_files(Path(puzzle)), grid)
        return _mosaic(display_name(Path(puzzle)), read_picture(Path(puzzle)), grid)
    if isinstance(puzzle, Sequence) or (isinstance(puzzle, np.ndarray) and puzzle.ndim == 4):
        return _loose("pieces", list(puzzle), grid)
    return _mosaic("mosaic", _read(puzzle, "mosaic"), grid)


def _mosaic(label: str, mosaic: np.ndarray, grid: Grid | None) -> Fragments:
    if grid is None:
        if (grid := mosaic_grid(mosaic)) is None:
            raise VlhsaError(f"{label}: shows no clear cuts. If it is a scrambled mosaic, give --grid RxC.")
        log.info(f"{label}: chose a {grid[0]}x{grid[1]} grid from the cuts in the mosaic.")
    if mosaic.shape[0] < 2 * grid[0] or mosaic.shape[1] < 2 * grid[1]:
        raise VlhsaError(f"{label}: at {mosaic.shape[1]}x{mosaic.shape[0]} px, is too small for that grid.")
    return Fragments(label, range(grid[0] * grid[1]), split_mosaic(mosaic, grid), grid)


def _loose(label: str, pictures: Sequence[Picture], grid: Grid | None) -> Fragments:
    if not 2 <= len(pictures) <= MAX_PIECES:
        raise VlhsaError(f"{label}: holds {len(pictures):,} pictures; a puzzle has 2 to {MAX_PIECES:,} pieces.")
    pieces, pixels = [], 0
    for index, picture in enumerate(pictures):
        pieces.append(_read(picture, f"piece {index}"))
        pixels += pieces[-1].shape[0] * pieces[-1].shape[1]
        if pixels > 10 * MAX_PIXELS:
            raise VlhsaError(f"{label}: its pieces exceed {10 * MAX_PIXELS // 10**6:,} megapixels. Scale them down.")
    files = {display_name(Path(one).name): one for one in pictures if isinstance(one, str | os.PathLike)}
    fragments = Fragments(label, list(files) if len(files) == len(pieces) else range(len(pieces)), pieces, grid)
    if odd := [name for name, piece in zip(fragments.names, pieces) if not fragments.is_usual(piece)]:
        log.warning(
            f"{label}: {len(odd)} pieces, such as {odd[0]}, differ much in size from the rest and are stretched."
        )
    return fragments
