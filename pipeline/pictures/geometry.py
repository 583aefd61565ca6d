"""Where pieces lie in a picture, and cutting them out."""

import dataclasses
import re

import numpy as np

from ...errors import VlhsaError
from ...model.sizes import PIECE
from .outlines import blob

MAX_PIECES = 32_768
Grid = tuple[int, int]


def parse_grid(grid: str | Grid) -> Grid:
    text = grid if isinstance(grid, str) else "x".join(map(str, grid))
    match = re.fullmatch(r"\s*(\d{1,9})\s*[xX×*]\s*(\d{1,9})\s*", text)
    if not match:
        raise VlhsaError(f"The grid {grid!r} is not rows by columns, such as 4x6.")
    rows, columns = int(match[1]), int(match[2])
    if not 2 <= rows * columns <= MAX_PIECES:
        raise VlhsaError(f"The grid {text} has {rows * columns:,} cells; a puzzle has 2 to {MAX_PIECES:,}.")
    return rows, columns


def center_of(grid: Grid) -> int:
    if grid[0] % 2 == 0 or grid[1] % 2 == 0:
        raise VlhsaError(f"A {grid[0]}x{grid[1]} grid has no centre piece to fix. Use --center free.")
    return grid[0] * grid[1] // 2


@dataclasses.dataclass(frozen=True)
class Geometry:
    grid: Grid
    gap: int
    jitter: int = 0
    piece: int = PIECE

    def __post_init__(self) -> None:
        if not 0 <= self.gap <= 2 * self.piece:
            raise VlhsaError(f"--gap must be 0 to {2 * self.piece} pixels, not {self.gap}.")
        if not 0 <= 2 * self.jitter <= self.gap:
            raise VlhsaError(f"--jitter must be 0 to half the gap, or pieces would overlap; it is {self.jitter}.")

    @property
    def cells(self) -> int:
        return self.grid[0] * self.grid[1]

    @property
    def size(self) -> tuple[int, int]:
        """The source picture's width and height."""
        height, width = (n * (self.piece + self.gap) - self.gap + 2 * self.jitter for n in self.grid)
        return width, height

    def cut(self, picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The pieces of a picture of this geometry's size, in solved order."""
        corners = np.indices(self.grid).reshape(2, -1).T * (self.piece + self.gap)
        corners += rng.integers(2 * self.jitter + 1, size=corners.shape)
        return np.stack([picture[y : y + self.piece, x : x + self.piece] for y, x in corners])


@dataclasses.dataclass(frozen=True)
class MaskedGeometry(Geometry):
    """Like the GAP benchmark: each piece is a whole cell under an irregular mask, which is its fourth channel."""

    piece: int = 128

    def cut(self, picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        masks = np.stack([blob(self.piece, rng) for _ in range(self.cells)])[..., None]
        return np.concatenate([super().cut(picture, rng) * masks, masks * np.uint8(255)], axis=3)


PRESETS = {
    "jpwleg-3": Geometry((3, 3), 48, 7),
    "jpwleg-5": Geometry((5, 5), 12, 3),
    "gap-3": MaskedGeometry((3, 3), 0),
    "gap-5": MaskedGeometry((5, 5), 0),
}


def choose_geometry(
    name: str | None, grid: str | Grid | None = None, gap: int | None = None, jitter: int | None = None
) -> Geometry:
    """A preset, by default jpwleg-3, with any of its parts replaced. A custom grid starts from jpwleg-5's gap."""
    name = (name or ("jpwleg-5" if grid else "jpwleg-3")).lower()
    if name not in PRESETS:
        raise VlhsaError(f"Unknown geometry {name!r}. Choose {', '.join(PRESETS)}, or give --grid.")
    preset = PRESETS[name]
    gap = preset.gap if gap is None else gap
    jitter = min(preset.jitter, max(gap, 0) // 4) if jitter is None else jitter
    return dataclasses.replace(preset, grid=parse_grid(grid or preset.grid), gap=gap, jitter=jitter)


def join_mosaic(pieces: np.ndarray, grid: Grid) -> np.ndarray:
    _, height, width, channels = pieces.shape
    return pieces.reshape(*grid, height, width, channels).swapaxes(1, 2).reshape(grid[0] * height, -1, channels)


def split_mosaic(mosaic: np.ndarray, grid: Grid) -> list[np.ndarray]:
    ys, xs = (cut_lines(extent, count) for extent, count in zip(mosaic.shape, grid))
    return [mosaic[top:bottom, left:right] for top, bottom in zip(ys, ys[1:]) for left, right in zip(xs, xs[1:])]


def cut_lines(extent: int, count: int) -> np.ndarray:
    return np.linspace(0, extent, count + 1).round().astype(int)
