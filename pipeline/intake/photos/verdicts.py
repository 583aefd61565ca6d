"""Whether outlines are pieces that lie apart, and not heaps, jigsaw pieces or the things in a picture."""

import numpy as np

from .contours import LIKE_OTHERS, Outline, usual_area

# The share of the outlines that speaks for them all.
MOST = 0.6
# A pile's outline is this straight, counting sides longer than these pixels and this share of its own side.
PILE_STRAIGHTNESS, SHORTEST_SIDE, SHORTEST_SHARE = 0.85, 12, 0.1
# This share of its corners is square to within these degrees, and it has a dent or some inner corners of the third.
SQUARE_SHARE, SQUARE_WITHIN, INNER_TURN, INNER_CORNERS = 0.3, 12, 25, 3
# A piece with tabs is less straight than this, and fills this share of its hull.
TABBED_STRAIGHTNESS, TABBED_FILL = 0.8, 0.55
# Areas are of a size within the first factor. Among such, one above the second is a heap, as is a pile above the third.
OF_A_SIZE, HEAP, PILE = 1.15, 1.5, 1.2
# If single pieces make less than this share of all that is outlined, it is a table of piles.
FEW_SINGLES = 0.3
# The share of single pieces that are boxy, and the quantiles of their areas that are compared.
MOST_BOXY, SMALL_AND_LARGE = 0.75, (0.15, 0.85)
# Pieces that fill this share of their boxes were cut, and may differ by this factor. Others must be many and alike.
CUT_FILL, CUT_RANGE, MANY = 0.88, 6, 4
# The words of a page are narrower than these pixels, and only its lines are more elongated than this.
LEAST_BREADTH, TEXT_LINE = 20, 12


def is_pile(outline: Outline) -> bool:
    """Rectangles that touch or overlap keep their straight sides and most of their square corners."""
    long = outline.sides[np.abs(outline.sides) > max(SHORTEST_SIDE, SHORTEST_SHARE * outline.area**0.5)]
    # OpenCV's outlines run anticlockwise, so an outer corner is -90 degrees.
    corners = np.angle(long / np.roll(long, 1), deg=True)
    square, inner = (np.abs(corners + 90) < SQUARE_WITHIN).sum(), (corners > INNER_TURN).sum()
    straight = np.abs(long).sum() > PILE_STRAIGHTNESS * np.abs(outline.sides).sum()
    return bool(straight and square >= max(4, SQUARE_SHARE * len(long)) and (outline.dents or inner >= INNER_CORNERS))


def interlock(outlines: list[Outline]) -> bool:
    """Most are of a size, and have the deep, curved dents of tabs and sockets."""
    usual = usual_area(outlines)
    tabbed = [
        one.dents >= 2 and one.straightness < TABBED_STRAIGHTNESS and one.area > TABBED_FILL * one.hull_area
        for one in outlines
        if _within(one.area, usual, LIKE_OTHERS)
    ]
    return sum(tabbed) >= max(2, MOST * len(outlines))


def heaps(outlines: list[Outline]) -> list[Outline]:
    """Those that are several pieces: piles, and multiples of what all the others measure."""
    usual = usual_area(outlines)
    alike = sum(_within(one.area, usual, OF_A_SIZE) for one in outlines) >= max(3, MOST * len(outlines))
    singles = [one.area for one in outlines if not is_pile(one)]
    single = float(np.median(singles)) if 2 * len(singles) > len(outlines) else 0
    return [
        one for one in outlines if (alike and one.area > HEAP * usual) or (is_pile(one) and one.area > PILE * single)
    ]


def are_pieces(outlines: list[Outline]) -> bool:
    """Whether these are cut or torn pieces, and not the words of a page or the things in a picture."""
    singles = [one for one in outlines if not is_pile(one)]
    if interlock(outlines) or sum(one.area for one in singles) < FEW_SINGLES * sum(one.area for one in outlines):
        return True
    if len(outlines) < 2 or np.mean([one.is_boxy for one in singles]) < MOST_BOXY:
        return False
    small, large = np.quantile([one.area for one in singles], SMALL_AND_LARGE)
    breadth, elongation, fill = np.median([(one.box[1].min(), one.elongation, one.fill) for one in singles], axis=0)
    many_alike = len(singles) >= MANY and large < HEAP * small
    if elongation > TEXT_LINE:
        return bool(many_alike)
    return bool(breadth >= LEAST_BREADTH and (large < CUT_RANGE * small if fill > CUT_FILL else many_alike))


def _within(area: float, usual: float, factor: float) -> bool:
    return usual / factor < area < usual * factor
