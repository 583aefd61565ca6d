"""Where the search is in doubt, the judge sees its best layouts as pictures, and they are ranked again."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ....model.decoding.objective import Decoded, Grid, Objective
from ....model.decoding.settling import SMALL, leading_layouts
from ...matching.loaded import Model
from ...matching.sides.views import view_features, view_side

# A layout is a rival if it trails the best by less than this. On validation puzzles, the judge seldom makes up more.
DOUBT = 7.0
# All that the judge sees of one puzzle, which bounds its time: twelve layouts at 3x3, and seven at 5x5.
MOST_PATCHES = 1728


class Contest(NamedTuple):
    layouts: np.ndarray  # (layouts, cells), best first
    totals: np.ndarray


def suits_judge(grid: Grid) -> bool:
    return min(grid) > 1 and grid[0] * grid[1] <= SMALL


def can_be_judged(objective: Objective) -> bool:
    """The judge has learnt from upright pictures that lack no piece."""
    whole = objective.choices.pieces == objective.cells and objective.choices.turns == 1
    return whole and suits_judge(objective.grid) and bool(objective.scores and objective.scores.seams is not None)


def contest_of(decoded: Decoded) -> Contest | None:
    """None if the search has no doubt."""
    most = MOST_PATCHES // view_side(decoded.objective.grid) ** 2
    layouts, totals = leading_layouts(decoded.objective, most, [decoded.layout, *decoded.rivals])
    close = totals > totals[0] - DOUBT
    return Contest(layouts[close], totals[close]) if close.sum() > 1 else None


def decided(decoded: Decoded, contest: Contest, scores: np.ndarray) -> Decoded:
    """The judge's scores join the objective, as the least change to its position scores that accounts for them.

    So the confidence, and whatever else compares layouts later, goes by the same totals as the choice did.
    """
    objective = decoded.objective
    placed = (contest.layouts[:, None] == np.arange(objective.cells)[:, None]).reshape(len(scores), -1)
    change = np.linalg.lstsq(placed - placed.mean(0), scores - scores.mean(), rcond=1e-6)[0]
    objective = dataclasses.replace(objective, unary=objective.unary + change.reshape(objective.unary.shape))
    return Decoded(objective, max(contest.layouts, key=objective.total), list(contest.layouts))


def judged(model: Model, pieces: list[np.ndarray], decoded: Decoded) -> Decoded | None:
    """None if the model has no judge, or none for such a board."""
    judge, grid = model.network.judge, decoded.objective.grid
    if judge is None or not (can_be_judged(decoded.objective) and judge.say_on(grid)):
        return None
    if not (contest := contest_of(decoded)):
        return decoded
    return decided(decoded, contest, judge.say_on(grid) * judge(view_features(model, pieces, contest.layouts, grid)))
