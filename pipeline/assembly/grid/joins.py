"""Seams as a user sees them: those that a board uses, their likeliest rivals, and the pieces that suit a cell."""

import numpy as np

from ....model.decoding.doubt import seam_fits
from ....model.decoding.objective import Decoded
from ....model.decoding.odds import expit
from ..answer import Join

RIVALS_PER_PIECE = 3
LEAST_CHANCE = 0.001


def rated_joins(decoded: Decoded, names: np.ndarray, sure: np.ndarray, with_seams: bool) -> list[Join]:
    """`names` and `sure` give each decoded piece's index in the puzzle, and its chance of being in its own cell."""
    objective, choices, layout = decoded.objective, decoded.objective.choices, decoded.layout
    fits = seam_fits(objective, layout)
    places, ways = np.nonzero(np.isfinite(fits) & (np.arange(4) % 2 == 0))
    ends = choices.side(ways, layout[places]), choices.side(ways ^ 1, layout[objective.beside[places, ways]])
    # A seam is right if both its pieces are. If they are not, it is as likely as it looks by itself.
    both = np.minimum(sure[ends[0] // 4], sure[ends[1] // 4])
    chances = both + (1 - both) * expit(fits[places, ways]) * with_seams
    joins = {}
    for first, second, chance in zip(names[ends[0] // 4].tolist(), names[ends[1] // 4].tolist(), chances.tolist()):
        joins[frozenset((first, second))] = Join(first, second, chance, True)

    # A rival can be right only if the seams that hold its two sides are wrong.
    is_free = np.ones(4 * choices.pieces)
    is_free[ends[0]] = is_free[ends[1]] = 1 - chances
    rivals = expit(choices.fits) * np.sqrt(is_free[choices.sides] * is_free[choices.others]) * with_seams
    seams, listed = (
        np.flatnonzero((rivals > LEAST_CHANCE) & (choices.sides < choices.others)),
        np.zeros(names.max() + 1),
    )
    for seam in seams[np.argsort(-rivals[seams], kind="stable")][: 4 * RIVALS_PER_PIECE * choices.pieces].tolist():
        first, second = int(names[choices.sides[seam] // 4]), int(names[choices.others[seam] // 4])
        if frozenset((first, second)) not in joins and max(listed[first], listed[second]) < RIVALS_PER_PIECE:
            joins[frozenset((first, second))] = Join(first, second, float(rivals[seam]), False)
            listed[[first, second]] += 1
    return sorted(joins.values(), key=lambda join: -join.confidence)
