"""From one puzzle's scores to a layout: Hungarian (Equation 16), or jointly with seams (Equation 1)."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import logsumexp

from . import search

# On validation pictures, weights of 0.3 to 1.5 differ little, and this much search reaches the true layout's score.
POSITION_WEIGHT = 0.7
HEAT = (2.5, 0.4)
RESTARTS = 6
MOVES_PER_PLACE = 400
CANDIDATES = 6
PIN_BONUS = 1e6


@dataclasses.dataclass(frozen=True)
class Scores:
    """Log-probabilities for one puzzle."""

    grid: tuple[int, int]
    positions: np.ndarray  # (N, G + 1); the last column says that the piece is from another picture
    seams: np.ndarray | None = None  # (N, 4, N + 1); right, left, below, above; the last column says "none"


@dataclasses.dataclass(frozen=True)
class Objective:
    """The square problem that `search` solves, with holes and a bench added as needed."""

    scores: Scores
    unary: np.ndarray
    gain: np.ndarray
    beside: np.ndarray

    def total(self, layout: np.ndarray) -> float:
        return search.total(layout, self.unary, self.gain, self.beside)

    def total_of_positions(self, positions: np.ndarray) -> float:
        """The score of a complete puzzle whose pieces are at `positions`."""
        return self.total(np.argsort(positions))


@dataclasses.dataclass(frozen=True)
class Decoded:
    objective: Objective
    layout: np.ndarray  # the item at each place
    rivals: list[np.ndarray]  # where each restart ended

    @property
    def places(self) -> np.ndarray:
        return np.argsort(self.layout)[: len(self.objective.scores.positions)]

    @property
    def positions(self) -> np.ndarray:
        """Each piece's position, or -1 if it is unplaced."""
        rows, columns = self.objective.scores.grid
        return np.where(self.places < rows * columns, self.places, -1)


def neighbour_table(grid: tuple[int, int], places: int | None = None) -> np.ndarray:
    """The place to the right of, left of, below and above each place, or -1."""
    cells = grid[0] * grid[1]
    padded = np.pad(np.arange(cells).reshape(grid), 1, constant_values=-1)
    table = np.full((places or cells, 4), -1)
    table[:cells] = np.stack([padded[1:-1, 2:], padded[1:-1, :-2], padded[2:, 1:-1], padded[:-2, 1:-1]], -1).reshape(
        -1, 4
    )
    return table


def build_objective(scores: Scores, pins: Mapping[int, int], with_seams: bool = True) -> Objective:
    pieces, cells = len(scores.positions), scores.grid[0] * scores.grid[1]
    size = max(pieces, cells)
    unary, gain = np.zeros((size, size)), np.zeros((4, size, size))
    unary[:pieces] = scores.positions[:, np.minimum(np.arange(size), cells)]
    if with_seams and scores.seams is not None:
        unary *= POSITION_WEIGHT
        # Measured against "no neighbour", so that borders, holes and the bench all score zero.
        odds = (scores.seams[..., :-1] - scores.seams[..., -1:]).transpose(1, 0, 2)
        gain[:, :pieces, :pieces] = (odds + odds[[1, 0, 3, 2]].transpose(0, 2, 1)) / 2
    for piece, position in pins.items():
        unary[piece, position] += PIN_BONUS
    return Objective(scores, unary, gain, neighbour_table(scores.grid, size))


def _assignment(objective: Objective) -> np.ndarray:
    return linear_sum_assignment(objective.unary.T, maximize=True)[1]


def hungarian(scores: Scores, pins: Mapping[int, int] | None = None) -> Decoded:
    """The best layout by positions alone. `pins` maps pieces to known positions."""
    objective = build_objective(scores, pins or {}, with_seams=False)
    layout = _assignment(objective)
    return Decoded(objective, layout, [layout])


def _seam_fit(objective: Objective) -> np.ndarray:
    """Log-odds of each seam against its rivals for either side. It guides moves and is no part of the score."""
    pieces = len(objective.scores.positions)
    gain = objective.gain[:, :pieces, :pieces]
    share = gain - np.logaddexp(logsumexp(gain, axis=2, keepdims=True), 0)
    share = (share + share[[1, 0, 3, 2]].transpose(0, 2, 1)) / 2
    fit = np.full(objective.gain.shape, search.HOLE_FIT)
    fit[:, :pieces, :pieces] = share - np.log(1.001 - np.exp(share))
    return fit


def joint(scores: Scores, pins: Mapping[int, int] | None = None, seed: int = 0, effort: float = 1.0) -> Decoded:
    """Anneal from the Hungarian layout and from layouts grown along seams, and keep the best."""
    objective = build_objective(scores, pins or {})
    rows, columns = scores.grid
    fit = _seam_fit(objective)
    candidates = np.ascontiguousarray(np.argsort(-fit, axis=2)[..., :CANDIDATES])
    places = len(objective.unary)
    moves = max(int(effort * MOVES_PER_PLACE * places * max(1, places / 25) ** 0.5), 1)
    rng = np.random.default_rng(seed)
    firsts = rng.integers(len(scores.positions), size=RESTARTS - 1)
    starts = [_assignment(objective), *(search.grow(first, fit, rows, columns) for first in firsts)]
    problem = (objective.unary, objective.gain, fit, candidates, objective.beside, rows, columns)
    rivals = [search.anneal(start, *problem, moves, HEAT, int(rng.integers(1 << 62))) for start in starts]
    return Decoded(objective, max(rivals, key=objective.total), rivals)
