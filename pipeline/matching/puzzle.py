"""What the matchers are given."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..pictures.geometry import Grid
from ..pictures.masks import empty_pieces
from .example import Example


@dataclasses.dataclass(frozen=True)
class Puzzle:
    """`pieces` are RGB or RGBA at their own resolution, and alpha is the mask. From here on they are known by index."""

    label: str
    pieces: list[np.ndarray]
    grid: Grid | None = None
    rotate: bool = False
    gap: float | None = None  # in the pieces' pixels
    caption: str = ""
    seed: int = 0
    cached: Example | None = None  # what a work folder holds of the frozen encoders' output, to use in their place
    decoder: str | None = None  # "hungarian" goes by positions alone; by default, seams count if the model has them
    shape: str = "grid"  # or free or jigsaw, whose pieces are cut-outs at one scale and any angle
    with_rims: list[np.ndarray] | None = None  # the pieces right up to sharp cuts, if their rims are in doubt
    backs: Sequence[np.ndarray] = ()  # the pieces' other sides, turned from left to right

    def sides(self, piece: int) -> list[np.ndarray]:
        """The piece, and then its back, if that is known, as it would be seen through the paper."""
        return [self.pieces[piece], *(back[:, ::-1] for back in self.backs[piece : piece + 1])]

    @property
    def on_grid(self) -> bool:
        return self.shape == "grid"

    @functools.cached_property
    def empty(self) -> list[int]:
        return empty_pieces(self.pieces) if self.pieces else []
