"""What goes into decoding an open puzzle, and what comes out. Pieces are known by their index alone."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..pictures.geometry import Grid

# Told the stage and the share of it that is done. It returns true to stop with the best layout so far.
Watch = Callable[[str, float], bool]


class Pin(NamedTuple):
    row: int
    column: int
    turn: int | None = None  # anticlockwise quarter turns; None leaves them to the solver


@dataclasses.dataclass(frozen=True)
class Answer:
    """Each array has the board's shape."""

    cells: np.ndarray  # the piece in each cell, or -1 for a hole
    turns: np.ndarray  # the anticlockwise quarter turns to apply to it
    piece_confidence: np.ndarray
    confidence: float
    unplaced: list[int]
    stopped: bool = False
    looks_turned: bool = False  # the pieces were taken as upright, but fit far better when they may turn

    @property
    def grid(self) -> Grid:
        return self.cells.shape[0], self.cells.shape[1]
