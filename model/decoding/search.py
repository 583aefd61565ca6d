"""Simulated annealing over layouts, with swaps, cluster moves and cyclic shifts. numba loads when it first runs."""

import functools
from collections.abc import Callable

import numpy as np

from .objective import Objective
from .seam_choices import SeamChoices

HEAT = (2.5, 0.4)
CANDIDATES = 6
MOVES_AT_ONCE = 200_000
# Told the share of some work that is done. It returns true to stop.
Report = Callable[[float], bool]


def never(done: float) -> bool:
    return False


class Search:
    """`guide` has the objective's seams with other gains, by which moves are chosen."""

    def __init__(self, objective: Objective, guide: SeamChoices | None = None) -> None:
        self.objective, choices, guide = objective, objective.choices, guide or objective.choices
        self.shift = choices.turns // 2
        listed = choices.starts, choices.partners, choices.gains, guide.fits
        self.seams = (self.shift, choices.pieces, *listed, choices.floors)
        self.board = (objective.unary, objective.homes, objective.beside, *map(int, objective.grid))
        holes = np.arange(4 * choices.pieces, 4 * objective.size)[:, None] // 4 * choices.turns
        count = min(CANDIDATES, objective.size * choices.turns)
        self.likely = np.concatenate([guide.likeliest(count), holes.repeat(count, 1)])

    @functools.cached_property
    def _every_fit(self) -> np.ndarray:
        stances = np.arange(len(self.objective.homes))
        return self.objective.choices.fit(np.arange(4)[:, None, None], stances[:, None], stances)

    def grown(self, piece: int) -> np.ndarray:
        """A small puzzle's layout, grown greedily from one piece."""
        from . import kernels

        rows, columns = self.objective.grid
        canvas, free = np.full((2, 2 * rows + 1, 2 * columns + 1), -1), np.ones(self.objective.size, bool)
        worth = np.empty(canvas.shape[1:])
        top, left = kernels.grow(piece << self.shift, self._every_fit, canvas, worth, free, self.shift)
        return np.append(canvas[0, top : top + rows, left : left + columns], np.flatnonzero(free) << self.shift)

    def annealed(
        self,
        start: np.ndarray,
        moves: int,
        seed: int,
        heat: tuple[float, float] = HEAT,
        active: np.ndarray | None = None,
        reach: int | None = None,
        report: Report = never,
    ) -> np.ndarray:
        """The best layout met, `start` included. Moves begin at `active` places, and carry at most `reach` pieces."""
        from . import kernels

        work = np.full((7, len(start)), -1)
        work[:3], work[3] = start, np.argsort(start)
        active = np.arange(len(start)) if active is None else active
        state, lead, cooling = np.full(1, seed, np.uint64), 0.0, (heat[1] / heat[0]) ** (1 / moves)
        for done in range(0, moves, MOVES_AT_ONCE):
            if report(done / moves):
                break
            plan = (min(MOVES_AT_ONCE, moves - done), reach or len(start), heat[0] * cooling**done, cooling)
            lead = kernels.anneal(work, self.seams, self.board, self.likely, active, plan, state, lead)
        return work[2]
