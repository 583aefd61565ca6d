"""From a small puzzle's scores to a layout: Hungarian (Equation 16), or jointly with seams (Equation 1)."""

from collections.abc import Mapping

import numpy as np

from .objective import POSITION_WEIGHT, Decoded, Objective, Scores, build_objective, neighbour_table
from .search import Report, Search, never

__all__ = ["POSITION_WEIGHT", "Decoded", "Scores", "build_objective", "hungarian", "joint", "neighbour_table"]

# On upright validation pictures, this much search reaches the true layout's score. A turned piece has four poses.
RESTARTS = 6
MOVES_PER_POSE = 400


def assignment(objective: Objective) -> np.ndarray:
    from scipy.optimize import linear_sum_assignment

    turns = objective.table.turns
    placing = objective.every_placing().reshape(objective.size, turns, -1)
    places, items = linear_sum_assignment(placing.max(1).T, maximize=True)
    return items * turns + placing[items, :, places].argmax(1)


def hungarian(
    scores: Scores, pins: Mapping[int, int] | None = None, pinned_turns: Mapping[int, int] | None = None
) -> Decoded:
    """The best layout by positions alone. `pins` maps pieces to known positions."""
    objective = build_objective(scores, pins or {}, False, pinned_turns)
    layout = assignment(objective)
    return Decoded(objective, layout, [layout])


def restarts(objective: Objective, seed: int, effort: float, report: Report = never) -> list[np.ndarray]:
    """Where annealing ends from the Hungarian layout, and from layouts grown along seams."""
    search, rng, places = Search(objective), np.random.default_rng(seed), objective.size
    poses = places * objective.table.turns
    moves = max(int(effort * MOVES_PER_POSE * poses * max(1, poses / 25) ** 0.5), 1)
    firsts = rng.integers(objective.table.pieces, size=RESTARTS - 1).tolist()
    ends: list[np.ndarray] = []

    def overall(done: float) -> bool:
        return report((len(ends) + done) / RESTARTS)

    for start in (assignment(objective), *map(search.grown, firsts)):
        ends.append(objective.best_way_up(search.annealed(start, moves, int(rng.integers(1 << 62)), report=overall)))
    return ends


def joint(
    scores: Scores,
    pins: Mapping[int, int] | None = None,
    seed: int = 0,
    effort: float = 1.0,
    pinned_turns: Mapping[int, int] | None = None,
) -> Decoded:
    """The best of several restarts. The work is the same whatever the scores, so that runs can be compared."""
    objective = build_objective(scores, pins or {}, True, pinned_turns)
    rivals = restarts(objective, seed, effort)
    return Decoded(objective, max(rivals, key=objective.total), rivals)
