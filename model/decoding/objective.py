"""What a layout scores: the sum of its pieces' position scores and its seams' gains (Equation 1).

A layout gives the stance of the *item* at each *place*. Places are the grid's cells, then a bench for unplaced
pieces. Items are the pieces, then holes. Ways are right, left, below, above.
"""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from .seam_choices import SeamChoices, spun

# On validation pictures, weights of 0.3 to 1.5 differ little.
POSITION_WEIGHT = 0.7
# Scores of layouts count much of their evidence twice. Times this, they are log-probabilities.
SHARPNESS = 0.6
PIN_BONUS = 1e6
Grid = tuple[int, int]


@dataclasses.dataclass(frozen=True)
class Scores:
    """Log-probabilities for one puzzle, in the shapes of `Outputs`, upright or turned."""

    grid: Grid
    positions: np.ndarray  # (N, G + 1); the last column says that the piece is from another picture
    seams: np.ndarray | None = None  # (N, 4, N + 1); right, left, below, above; the last column says "none"

    @property
    def turns(self) -> int:
        return self.positions.shape[1] // (self.grid[0] * self.grid[1] + 1)


@dataclasses.dataclass(frozen=True)
class Objective:
    grid: Grid
    choices: SeamChoices
    unary: np.ndarray  # (stances of items, places), or one column of zeros if positions are not scored
    homes: np.ndarray  # for each stance of an item, the place that it is pinned to, or -1
    scores: Scores | None = None
    guided: bool = False  # `unary` may say more than the seams do, as it does from a reference picture

    @property
    def cells(self) -> int:
        return self.grid[0] * self.grid[1]

    @property
    def size(self) -> int:
        return max(self.cells, self.choices.pieces)

    @functools.cached_property
    def beside(self) -> np.ndarray:
        return neighbour_table(self.grid, self.size)

    @functools.cached_property
    def gain(self) -> np.ndarray:
        """(4, stances, stances) for every way and every two items. It is for small puzzles only."""
        stances = np.arange(len(self.homes))
        return self.choices.gain(np.arange(4)[:, None, None], stances[:, None], stances)

    def placing(self, stances: np.ndarray, places: np.ndarray) -> np.ndarray:
        return self.unary[stances, np.minimum(places, self.unary.shape[1] - 1)] + PIN_BONUS * (
            self.homes[stances] == places
        )

    def every_placing(self) -> np.ndarray:
        return self.placing(np.arange(len(self.homes))[:, None], np.arange(self.size))

    def seam_gains(self, layout: np.ndarray) -> np.ndarray:
        """(places, 4): what each place gains from its neighbour in each way."""
        return self.choices.gain(np.arange(4), layout[:, None], self.around(layout))

    def around(self, layout: np.ndarray) -> np.ndarray:
        """(places, 4) stances. Beyond the border lies a hole."""
        return np.append(layout, len(self.homes))[self.beside]

    def total(self, layout: np.ndarray) -> float:
        return float(self.placing(layout, np.arange(self.size)).sum() + self.seam_gains(layout)[:, ::2].sum())

    def total_of_positions(self, positions: np.ndarray, turns: np.ndarray | None = None) -> float:
        """The score of a complete puzzle whose pieces are at `positions`, once given their `turns`."""
        pieces = np.argsort(positions)
        return self.total(pieces * self.choices.turns + (0 if turns is None else np.asarray(turns)[pieces]))

    def best_way_up(self, layout: np.ndarray) -> np.ndarray:
        """Seams score the same however the whole is turned, so a search seldom finds this by itself."""
        spins = range(0, self.choices.turns, 1 if self.grid[0] == self.grid[1] else 2)
        return max((turned_layout(layout, self.grid, by, self.choices.turns) for by in spins), key=self.total)


def turned_layout(layout: np.ndarray, grid: Grid, by: int, turns: int = 4) -> np.ndarray:
    """The layout with the whole board turned anticlockwise. An odd turn exchanges the grid's rows and columns."""
    cells = grid[0] * grid[1]
    return np.append(spun(np.rot90(layout[:cells].reshape(grid), by), by, turns), layout[cells:])


def neighbour_table(grid: Grid, places: int | None = None) -> np.ndarray:
    """The place to the right of, left of, below and above each place, or -1."""
    cells = np.arange(grid[0] * grid[1]).reshape(grid)
    table = np.full((places or cells.size, 4), -1)
    board = table[: cells.size].reshape(*grid, 4)
    board[:, :-1, 0], board[:, 1:, 1] = cells[:, 1:], cells[:, :-1]
    board[:-1, :, 2], board[1:, :, 3] = cells[1:], cells[:-1]
    return table


def _homes(items: int, turns: int, pins: Mapping[int, int], pinned_turns: Mapping[int, int] | None) -> np.ndarray:
    homes = np.full((items, turns), -1)
    for piece, position in pins.items():
        homes[piece, (pinned_turns or {}).get(piece, slice(None))] = position
    return homes.ravel()


def build_objective(
    scores: Scores, pins: Mapping[int, int], with_seams: bool = True, pinned_turns: Mapping[int, int] | None = None
) -> Objective:
    """`pins` maps pieces to known positions, and `pinned_turns` some of those to known turns."""
    pieces, cells, turns = len(scores.positions), scores.grid[0] * scores.grid[1], scores.turns
    size, seams = max(pieces, cells), scores.seams if with_seams else None
    unary = np.zeros((size * turns, size))
    unary[: pieces * turns] = scores.positions.reshape(pieces * turns, -1)[:, np.minimum(np.arange(size), cells)]
    choices = SeamChoices.complete(np.zeros((pieces, 4, pieces * turns + 1)) if seams is None else seams)
    weight = 1 if seams is None else POSITION_WEIGHT
    return Objective(scores.grid, choices, weight * unary, _homes(size, turns, pins, pinned_turns), scores)


def seam_objective(
    choices: SeamChoices, grid: Grid, pins: Mapping[int, int], pinned_turns: Mapping[int, int] | None = None
) -> Objective:
    """For large puzzles, where a piece's looks say next to nothing about its cell."""
    homes = _homes(max(choices.pieces, grid[0] * grid[1]), choices.turns, pins, pinned_turns)
    return Objective(grid, choices, np.zeros((len(homes), 1)), homes)


@dataclasses.dataclass(frozen=True)
class Decoded:
    objective: Objective
    layout: np.ndarray  # the stance at each place
    rivals: list[np.ndarray]  # where each search ended

    @property
    def places(self) -> np.ndarray:
        return np.argsort(self.layout)[: self.objective.choices.pieces]

    @property
    def positions(self) -> np.ndarray:
        """Each piece's position, or -1 if it is unplaced."""
        places = self.places
        return np.where(places < self.objective.cells, places, -1)

    @property
    def turns(self) -> np.ndarray:
        """The anticlockwise quarter turns to apply to each piece; 0 if it is unplaced."""
        return self.layout[self.places] % self.objective.choices.turns * (self.positions >= 0)
