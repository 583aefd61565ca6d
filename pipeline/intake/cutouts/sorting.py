"""Which of the patches on a table are single pieces, and what is wrong with the others."""

from collections.abc import Sequence

import numpy as np

from ..photos.contours import STRIP, Outline, usual_area, without_crumbs

# As shares of the usual area: a smaller patch is dust that needs no mention, and no jigsaw piece is under the second.
DUST, LEAST_OF_JIGSAW = 0.03, 0.3
# A patch of a jigsaw is several pieces above this many usual areas, and this many deviations of their logs.
HEAP, HEAP_DEVIATIONS = 1.5, 3.5
# A patch that runs along the border for this many usual widths is cut off, if it has less than the second in area.
ON_BORDER, CUT_SHORT = 0.3, 0.65
# A large scrap that fills so much less of its hull than the others, and has dents on both sides, may be two.
HOLLOW = 0.85
SMALL, CUT_OFF, HEAPED = "is too small to be a piece", "runs off the picture", "is several pieces that overlap"
NOTHING = ""


def faults(outlines: Sequence[Outline], shape: tuple[int, ...], jigsaw: bool) -> list[str | None]:
    """None for a piece, and NOTHING for dust or a scanner's edge. `shape` is that of the picture."""
    usual = usual_area(list(outlines))
    sizes = np.array([max(one.area, 1) for one in outlines]) / usual
    deviation = 1.48 * np.median(np.abs(np.log(sizes[sizes > LEAST_OF_JIGSAW])))
    crumbs = {id(one) for one in without_crumbs(list(outlines), usual)[1]}

    def fault(outline: Outline, size: float) -> str | None:
        along = ((outline.points <= 1) | (outline.points >= np.array(shape[1::-1]) - 2)).any(1).sum()
        if along > ON_BORDER * usual**0.5 and size < CUT_SHORT:
            return NOTHING if outline.elongation > STRIP or size < DUST else CUT_OFF
        if id(outline) in crumbs or (jigsaw and size < LEAST_OF_JIGSAW):
            return NOTHING if size < DUST else SMALL
        return HEAPED if jigsaw and size > max(HEAP, np.exp(HEAP_DEVIATIONS * deviation)) else None

    return list(map(fault, outlines, sizes))


def may_be_two(outlines: Sequence[Outline]) -> list[int]:
    """Scraps have no size to go by, so these stay in the puzzle."""
    usual, solid = usual_area(list(outlines)), [one.area / max(one.hull_area, 1) for one in outlines]
    bar = HOLLOW * np.median(solid)
    return [index for index, one in enumerate(outlines) if one.area > usual and solid[index] < bar and one.dents > 1]
