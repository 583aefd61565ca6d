"""Two ways to lay out a small puzzle: Hungarian assignment (Equation 16), and annealing from several starts."""

import numpy as np

from .objective import Objective
from .search import Report, Search, never

# On upright validation pictures, this much search reaches the true layout's score. A turned piece has four stances.
RESTARTS = 6
MOVES_PER_STANCE = 400


def hungarian(objective: Objective) -> np.ndarray:
    """The best layout by positions alone."""
    from scipy.optimize import linear_sum_assignment

    turns = objective.choices.turns
    placing = objective.every_placing().reshape(objective.size, turns, -1)
    places, items = linear_sum_assignment(placing.max(1).T, maximize=True)
    return items * turns + placing[items, :, places].argmax(1)


def restarts(objective: Objective, seed: int, effort: float, report: Report = never) -> list[np.ndarray]:
    """Where annealing ends from the Hungarian layout, and from layouts grown along seams."""
    search, rng, places = Search(objective), np.random.default_rng(seed), objective.size
    stances = places * objective.choices.turns
    moves = max(int(effort * MOVES_PER_STANCE * stances * max(1, stances / 25) ** 0.5), 1)
    firsts = rng.integers(objective.choices.pieces, size=RESTARTS - 1).tolist()
    ends: list[np.ndarray] = []

    def overall(done: float) -> bool:
        return report((len(ends) + done) / RESTARTS)

    for start in (hungarian(objective), *map(search.grown, firsts)):
        ends.append(objective.best_way_up(search.annealed(start, moves, int(rng.integers(1 << 62)), report=overall)))
    return ends
