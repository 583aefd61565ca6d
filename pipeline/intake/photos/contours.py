"""The outlines of what lies on a ground, and their shapes."""

import dataclasses
import functools
from typing import NamedTuple

import cv2
import numpy as np

# In working pixels: smaller patches are noise, thinner cracks are closed, and thinner bridges are cut.
LEAST_AREA, CRACK, BRIDGE = 200, 3, 5
# Within this share of its border a scanner may draw a line, which stands out along the second more than the rest does.
SCANNER_EDGE, SCANNER_LINE = 0.005, 0.1
# A patch that encloses this share of a photograph surrounds the ground. So does one of the second that meets the
# border, as long as all such cover no more than the third.
ENCLOSING, LEAST_AROUND, MOST_AROUND = 0.9, 0.005, 0.5
# With this share of its outline on the border, a patch is a piece only if its shape is within a factor of the others'.
ON_BORDER, LIKE_OTHERS = 0.2, 1.6
# Of the usual piece's area: smaller patches are dust, and those below the second are crumbs, unless they are at least
# the third of the next larger piece, as torn scraps of all sizes are.
DUST, CRUMB, NEXT_SMALLER = 0.02, 0.12, 0.4
# Pieces are of a size if this share of them lie within the second of the usual area.
MOST_ALIKE, ALIKE = 0.4, 0.1
# A piece begins a new row if it lies lower than the last by this share of its height.
ROW_STEP = 0.4
# As shares of a piece's side: a dent is deep, a straight line is long, and a polygon strays, beyond these pixels.
DEEP, LONG, POLYGON_SHARE, POLYGON_PIXELS = 0.13, 0.2, 0.004, 1.5
# A shape is four-sided if it fills this share of its box, or if four sides make the second share of its outline.
FULL, FOUR_SIDES = 0.92, 0.75
# A circle's hull fills 79% of its box.
BOXY = 0.82
# A piece this many times as long as it is broad is a strip. It may be bent so far that it fills only this of its box.
STRIP, BENT_FILL = 8, 0.35


@dataclasses.dataclass(frozen=True)
class Outline:
    points: np.ndarray  # (N, 2) x and y

    @functools.cached_property
    def area(self) -> float:
        return cv2.contourArea(self.points)

    @functools.cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The tightest rectangle: centre, width and height, and an anticlockwise tilt within 45 degrees."""
        center, size, clockwise = cv2.minAreaRect(self.points)
        quarters = round(clockwise / 90)
        return np.array(center), np.array(size[:: -1 if quarters % 2 else 1]) + 1, 90 * quarters - clockwise

    @property
    def elongation(self) -> float:
        return float(self.box[1].max() / self.box[1].min())

    @property
    def fill(self) -> float:
        return self.area / float(np.prod(self.box[1] - 1) + 1)

    @functools.cached_property
    def hull_area(self) -> float:
        return cv2.contourArea(cv2.convexHull(self.points))

    @functools.cached_property
    def dents(self) -> int:
        smooth = cv2.approxPolyDP(self.points, 1.0, True)
        try:
            defects = cv2.convexityDefects(smooth, cv2.convexHull(smooth, returnPoints=False))
        except cv2.error:  # An outline that crosses itself
            return 0
        # OpenCV gives depths in 256ths of a pixel.
        return 0 if defects is None else int((defects.reshape(-1, 4)[:, 3] / 256 > DEEP * self.area**0.5).sum())

    @functools.cached_property
    def straightness(self) -> float:
        """The share of the outline that runs in long straight lines."""
        lengths = np.abs(self.sides)
        return float(lengths[lengths > LONG * self.area**0.5].sum() / lengths.sum())

    @functools.cached_property
    def sides(self) -> np.ndarray:
        """The sides of a polygon that follows the outline, as complex numbers."""
        polygon = cv2.approxPolyDP(self.points, POLYGON_PIXELS + POLYGON_SHARE * self.area**0.5, True)
        corners = polygon.reshape(-1, 2) @ np.array([1, 1j])
        return corners - np.roll(corners, 1)

    @property
    def is_four_sided(self) -> bool:
        lengths = np.sort(np.abs(self.sides))
        return self.fill > FULL or lengths[-4:].sum() > FOUR_SIDES * lengths.sum()

    @property
    def is_boxy(self) -> bool:
        return self.hull_area > BOXY * np.prod(self.box[1] - 1) or (self.elongation > STRIP and self.fill > BENT_FILL)


class Sorted(NamedTuple):
    pieces: list[Outline]  # in reading order
    crumbs: list[Outline]
    cut_off: list[Outline]  # on the border and unlike the pieces, but small enough to be one


def find_outlines(mask: np.ndarray) -> list[Outline]:
    """Those of the pieces, in reading order."""
    return sort_outlines(mask).pieces


def sort_outlines(mask: np.ndarray) -> Sorted:
    edge = round(SCANNER_EDGE * max(mask.shape))
    patches = _patches(mask, edge)
    hugging = [_on_border(one.points, mask.shape, edge) >= ON_BORDER for one in patches]
    inner = [one for one, hugs in zip(patches, hugging) if not hugs]
    if not inner:
        return Sorted([], [], [])
    usual = usual_area(inner)
    inner = _joined([one for one in inner if one.area > DUST * usual], usual)
    pieces, crumbs = without_crumbs(inner, usual)
    smallest, largest = pieces[-1].area / LIKE_OTHERS, pieces[0].area * LIKE_OTHERS
    longest, cut_off = LIKE_OTHERS * max(one.elongation for one in pieces), []
    # What else hugs the border is the edge of the table.
    for one in (one for one, hugs in zip(patches, hugging) if hugs and CRUMB * usual < one.area < largest):
        like_pieces = one.elongation < longest and one.area > smallest
        if like_pieces and not _lines_a_side(one.points, mask.shape, edge):
            pieces.append(one)
        elif like_pieces or one.elongation < STRIP:
            cut_off.append(one)
    return Sorted(in_reading_order(pieces), crumbs, cut_off)


def largest_outline(mask: np.ndarray) -> Outline:
    return Outline(max(_contours(mask.astype(np.uint8)), key=cv2.contourArea).reshape(-1, 2))


def usual_area(outlines: list[Outline]) -> float:
    """A median that neither many crumbs nor one heap can move far."""
    areas = np.sort([one.area for one in outlines])
    weights = np.cumsum(np.sqrt(areas))
    return float(areas[np.searchsorted(weights, weights[-1] / 2)])


def stray_share(mask: np.ndarray, outlines: list[Outline]) -> float:
    """The share of a photograph that stands out, but is neither outlined nor what surrounds the ground."""
    rest = cv2.fillPoly(mask.copy(), [one.points for one in outlines], [0]) if outlines else mask
    patches = cv2.connectedComponentsWithStats(cv2.morphologyEx(rest, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8)))[2]
    left, top, width, height, area = patches[1:].T
    at_border = (np.minimum(left, top) <= 1) | (left + width >= mask.shape[1] - 1) | (top + height >= len(mask) - 1)
    around = at_border & (area > LEAST_AROUND * mask.size)
    return float(area[~around].sum() / mask.size + max(0, area[around].sum() / mask.size - MOST_AROUND))


def _patches(mask: np.ndarray, edge: int) -> list[Outline]:
    mask = _without_surround(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((CRACK, CRACK), np.uint8)))
    # A scanner's line would tie together the strips that reach it.
    for side in (mask, mask[::-1], mask.T, mask.T[::-1]):
        side[:edge] &= side[edge] & (side[:edge].mean(1, keepdims=True) < side[edge].mean() + SCANNER_LINE)
    # Parts of a piece may have the ground's colour, so holes are filled before thin bridges are cut.
    filled = cv2.drawContours(np.zeros_like(mask), _contours(mask), -1, [1], cv2.FILLED)
    opened = cv2.morphologyEx(filled, cv2.MORPH_OPEN, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (BRIDGE, BRIDGE)))
    return [one for points in _contours(opened) if (one := Outline(points.reshape(-1, 2))).area >= LEAST_AREA]


def _contours(mask: np.ndarray) -> list[np.ndarray]:
    return list(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0])


def _on_border(points: np.ndarray, shape: tuple[int, ...], edge: int) -> float:
    return float(((points <= edge) | (points >= np.array(shape[1::-1]) - 1 - edge)).any(-1).mean())


def _lines_a_side(points: np.ndarray, shape: tuple[int, ...], edge: int) -> bool:
    """As a scanner's lid does, where it shows beside the ground."""
    size = np.array(shape[1::-1])
    return any((near.sum(0) > ENCLOSING * size[::-1]).any() for near in (points <= edge, points >= size - 1 - edge))


def _without_surround(mask: np.ndarray) -> np.ndarray:
    """Pieces on a sheet of paper lie in a hole of whatever surrounds the sheet."""
    for points in _contours(mask):
        if cv2.contourArea(points) > ENCLOSING * mask.size:
            mask = cv2.floodFill(mask.copy(), None, points.ravel()[:2].tolist(), [0], flags=8)[1]
    return mask


def without_crumbs(outlines: list[Outline], usual: float) -> tuple[list[Outline], list[Outline]]:
    """The pieces, largest first, and the crumbs."""
    ordered = sorted(outlines, key=lambda one: -one.area)
    for index, (larger, one) in enumerate(zip(ordered, ordered[1:]), 1):
        if one.area < min(CRUMB * usual, NEXT_SMALLER * larger.area):
            return ordered[:index], ordered[index:]
    return ordered, []


def in_reading_order(outlines: list[Outline]) -> list[Outline]:
    outlines, rows = sorted(outlines, key=lambda one: one.box[0][1]), [0]
    for above, one in zip(outlines, outlines[1:]):
        rows.append(rows[-1] + (one.box[0][1] - above.box[0][1] > ROW_STEP * np.ptp(one.points[:, 1])))
    return [one for _, one in sorted(zip(rows, outlines), key=lambda pair: (pair[0], pair[1].box[0][0]))]


def _joined(outlines: list[Outline], usual: float) -> list[Outline]:
    """A band of the ground's colour can split a piece. Its parts together make a rectangle of the usual size."""
    if np.mean([abs(one.area / usual - 1) < ALIKE for one in outlines]) < MOST_ALIKE:
        return outlines
    whole = [one for one in outlines if one.area >= (1 - ALIKE) * usual]
    parts = sorted((one for one in outlines if one.area < (1 - ALIKE) * usual), key=lambda one: -one.area)
    while parts:
        part = parts.pop(0)
        for other in list(parts):
            both = Outline(np.concatenate([part.points, other.points]))
            if np.prod(both.box[1] - 1) < (1 + ALIKE) * usual:
                corners = cv2.convexHull(both.points).reshape(-1, 2)
                canvas = np.zeros(np.ptp(corners, axis=0)[::-1] + 1, np.uint8)
                drawn = cv2.fillConvexPoly(canvas, corners - corners.min(0), [1])
                part = Outline(_contours(drawn)[0].reshape(-1, 2) + corners.min(0))
                parts = [one for one in parts if one is not other]
        whole.append(part)
    return whole
