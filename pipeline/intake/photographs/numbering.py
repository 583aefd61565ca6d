"""The order in which the pieces of photographs are numbered."""

from collections.abc import Sequence

import numpy as np

from ..fragments import Found
from .cutouts import CutOut

# A piece begins a new row if it lies lower than the last by this share of its height.
ROW_STEP = 0.4


def in_reading_order(cuts: list[CutOut]) -> list[CutOut]:
    cuts, rows = sorted(cuts, key=lambda one: one.found.center[1]), [0]
    for above, one in zip(cuts, cuts[1:]):
        rows.append(rows[-1] + (one.found.center[1] - above.found.center[1] > ROW_STEP * np.ptp(one.outline[:, 1])))
    return [one for _, one in sorted(zip(rows, cuts), key=lambda pair: (pair[0], pair[1].found.center[0]))]


def as_before(cuts: list[CutOut], earlier: Sequence[Found]) -> list[CutOut]:
    """Each piece keeps the number, and the side taken for its top, that an earlier answer gave it. New ones follow."""
    from scipy.optimize import linear_sum_assignment

    theirs, ours = (
        np.array([(*one.center, 1e6 * one.photograph) for one in each])
        for each in (earlier, [cut.found for cut in cuts])
    )
    numbers, taken = linear_sum_assignment(np.linalg.norm(theirs[:, None] - ours, axis=2) ** 0.5)
    known = [
        cuts[index]._replace(found=_stood_like(cuts[index].found, earlier[number]))
        for number, index in zip(numbers, taken)
    ]
    return known + [cut for index, cut in enumerate(cuts) if index not in taken]


def _stood_like(found: Found, earlier: Found) -> Found:
    quarters = round((earlier.angle - found.angle) / 90)
    return found._replace(size=found.size[::-1] if quarters % 2 else found.size, angle=found.angle + 90 * quarters)
