"""Where the search is in doubt, the judge sees its best layouts as pictures, and they are ranked again."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ....model.decoding.confidence import swap_changes
from ....model.decoding.objective import Decoded, Objective
from ....model.decoding.settling import SMALL, leading_layouts
from ...matching.sides.encoding import without_margin
from ...matching.sides.judge import WINDOW, Judge, views_of

# A layout is a rival if it trails the best by less than this. On validation puzzles, the judge seldom makes up more.
DOUBT = 5.0
# The judge sees at most so many windows of one puzzle, which bounds its time.
MOST_VIEWS = 5
# And so many more for each cell.
VIEWS_EACH = 0.35
# Comparing every exchange of two pieces takes long on a larger board.
MOST_CELLS = 144


class Contest(NamedTuple):
    layouts: np.ndarray  # (layouts, cells), the search's own first
    totals: np.ndarray


def can_be_judged(objective: Objective) -> bool:
    """The judge has learnt from upright pictures that lack no piece."""
    whole = objective.choices.pieces == objective.cells <= MOST_CELLS and objective.choices.turns == 1
    return whole and min(objective.grid) >= WINDOW and bool(objective.scores and objective.scores.seams is not None)


def contest_of(decoded: Decoded) -> Contest | None:
    """None if the search has no doubt."""
    objective = decoded.objective
    most = MOST_VIEWS + int(VIEWS_EACH * objective.cells)
    if objective.cells <= SMALL:
        layouts, totals = leading_layouts(objective, most, [decoded.layout, *decoded.rivals])
    else:
        layouts, totals = _exchanges(decoded, most)
    close = totals > totals[0] - DOUBT
    kept = ~views_of(layouts[close], objective.grid)[1][:, most:].any(1)
    return Contest(layouts[close][kept], totals[close][kept]) if kept.sum() > 1 else None


def _exchanges(decoded: Decoded, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The layout, and then those that the best exchanges of two pieces make of it."""
    pairs = np.column_stack(np.triu_indices(len(decoded.layout), 1))
    changes = swap_changes(decoded.objective, decoded.layout)[tuple(pairs.T)]
    best, layouts = np.argsort(-changes)[:most], np.tile(decoded.layout, (most + 1, 1))
    np.put_along_axis(layouts[1:], pairs[best], decoded.layout[pairs[best, ::-1]], 1)
    return layouts, decoded.objective.total(decoded.layout) + np.append(0, changes[best])


def decided(decoded: Decoded, contest: Contest, scores: np.ndarray) -> Decoded:
    """The judge's scores join the objective, as the least change to its position scores that accounts for them.

    So the confidence, and whatever else compares layouts later, goes by the same totals as the choice did.
    """
    objective, first = decoded.objective, contest.layouts[0]
    placed = (contest.layouts[:, None] == np.arange(objective.cells)[:, None]).reshape(len(scores), -1)
    change = np.linalg.lstsq(placed - placed.mean(0), scores - scores.mean(), rcond=1e-6)[0]
    objective = dataclasses.replace(objective, unary=objective.unary + change.reshape(objective.unary.shape))
    best = first
    # Rivals that change different cells may both be right.
    for rival in sorted(contest.layouts, key=objective.total, reverse=True):
        if not ((rival != first) & (best != first)).any():
            best = max(best, np.where(rival != first, rival, best), key=objective.total)
    return Decoded(objective, best, list(contest.layouts) if objective.cells <= SMALL else decoded.rivals)


def judged(judge: Judge, pieces: list[np.ndarray], decoded: Decoded) -> Decoded | None:
    """None if it cannot judge this board. Its encoder is loaded at the first doubt."""
    if not can_be_judged(decoded.objective):
        return None
    if not (contest := contest_of(decoded)):
        return decoded
    if not judge.encoder:
        return None
    scores = judge.scores(list(map(without_margin, pieces)), contest.layouts, decoded.objective.grid)
    return decided(decoded, contest, judge.say * scores)
