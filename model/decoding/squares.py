"""Sharpen weak seams by the squares that they close: four pieces round a corner seldom all fit by chance."""

import dataclasses

import numpy as np

from ..turns import SHOWING
from .seam_choices import MEETING, SeamChoices
from .search import Report, never

# The side that follows the right, left, lower and upper one, going clockwise round a piece.
NEXT_SIDE = SHOWING[1]
# How often the support of the squares is worked out again.
ROUNDS = 4
# Steps in each round that bring each side's chances to a sum of 1.
BALANCING = 4
# The support of a corner that nothing closes.
NO_SUPPORT = 0.003
# The support of a side that has no neighbour.
BORDER_SUPPORT = 0.03
# A seam that is less likely than this closes no square.
LEAST_CHANCE = 0.01
# Only so many of the likeliest seams of a side may close one.
MOST_PER_SIDE = 8
SIDES_AT_ONCE = 4096
# The gain of a seam that is certain.
CERTAIN = 7.0


def sharpened(choices: SeamChoices, report: Report = never) -> SeamChoices:
    """The same seams, with gains that say how likely each is. They guide a search, and are no part of its score."""
    sides, others, count = choices.sides, choices.others, 4 * choices.pieces
    back = np.searchsorted(
        choices.keys, others * choices.stances + sides // 4 * choices.turns + MEETING[others % 4, sides % 4]
    )
    odds, support, scale = np.exp(choices.gains.clip(-60, 60)), np.full(len(sides), BORDER_SUPPORT**2), np.ones(count)
    for done in range(ROUNDS + 1):
        weights = odds * support / BORDER_SUPPORT**2
        # Sinkhorn's balancing makes each side's chances add up to 1, at both ends of every seam.
        for _ in range(BALANCING * (1 if done else 3)):
            scale = np.sqrt(scale / (np.bincount(sides, weights * scale[others], count) + 1))
        chances = weights * scale[sides] * scale[others]
        if done == ROUNDS or report(done / ROUNDS):
            break
        corners = _closing(choices, chances) + NO_SUPPORT
        support = np.sqrt(support * corners * corners[back]) if done else corners * corners[back]
    return dataclasses.replace(choices, gains=np.log(chances + 1e-12) + CERTAIN)


def _closing(choices: SeamChoices, chances: np.ndarray) -> np.ndarray:
    """For each seam, the chance that three more lead round one of its corners and back to it."""
    from scipy.sparse import csr_array

    sides, count = choices.sides, 4 * choices.pieces
    onward = choices.others // 4 * 4 + NEXT_SIDE[choices.others % 4]
    kept = np.flatnonzero(chances > LEAST_CHANCE)
    kept = kept[np.lexsort((-chances[kept], sides[kept]))]
    kept = kept[np.arange(len(kept)) - np.searchsorted(sides[kept], sides[kept]) < MOST_PER_SIDE]
    backward = csr_array((chances[kept], (onward[kept], sides[kept])), (count, count))
    closing = np.zeros(len(sides))
    for start in range(0, count, SIDES_AT_ONCE):
        seams = slice(choices.starts[start], choices.starts[min(start + SIDES_AT_ONCE, count)])
        if seams.stop > seams.start:
            paths = backward[start : start + SIDES_AT_ONCE] @ backward @ backward
            closing[seams] = paths[sides[seams] - start, onward[seams]]
    return closing
