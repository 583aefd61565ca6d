"""The outlines of what lies on a ground, and whether they are pieces that we can solve."""

import dataclasses
import functools

import cv2
import numpy as np

LEAST_AREA = 200
MOST_AROUND = 0.5
SCANNER_EDGE = 0.005
# Of the usual piece: smaller patches are crumbs.
LEAST_SHARE = 0.12
# A dent is deep at this share of a piece's side.
DEEP = 0.13
# A piece this many times as long as it is broad may be bent.
STRIP = 8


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
        return 0 if defects is None else int((defects.reshape(-1, 4)[:, 3] / 256 > DEEP * self.area**0.5).sum())

    @functools.cached_property
    def straightness(self) -> float:
        """The share of the outline that runs in long straight lines."""
        lengths = np.abs(self._sides)
        return float(lengths[lengths > 0.2 * self.area**0.5].sum() / lengths.sum())

    @functools.cached_property
    def _sides(self) -> np.ndarray:
        """The sides of a polygon that follows the outline, as complex numbers."""
        corners = cv2.approxPolyDP(self.points, 1.5 + 0.004 * self.area**0.5, True).reshape(-1, 2) @ np.array([1, 1j])
        return corners - np.roll(corners, 1)

    @property
    def is_four_sided(self) -> bool:
        lengths = np.sort(np.abs(self._sides))
        return self.fill > 0.92 or lengths[-4:].sum() > 0.75 * lengths.sum()

    @property
    def is_pile(self) -> bool:
        """Rectangles that touch or overlap keep their straight sides and most of their square corners."""
        long = self._sides[np.abs(self._sides) > max(12, 0.1 * self.area**0.5)]
        # OpenCV's outlines run anticlockwise, so an outer corner is -90 degrees.
        corners = np.angle(long / np.roll(long, 1), deg=True)
        square, inner = (np.abs(corners + 90) < 12).sum(), (corners > 25).sum()
        straight = np.abs(long).sum() > 0.85 * np.abs(self._sides).sum()
        return bool(straight and square >= max(4, 0.3 * len(long)) and (self.dents or inner >= 3))

    @property
    def is_boxy(self) -> bool:
        """A circle's hull fills 79% of its box. A strip may be bent."""
        return self.hull_area > 0.82 * np.prod(self.box[1] - 1) or (self.elongation > STRIP and self.fill > 0.35)


def find_outlines(mask: np.ndarray) -> list[Outline]:
    """In reading order. Crumbs are left out, and so is what hugs the border, such as the edge of the table."""
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    mask = _without_surround(mask)
    # A scanner draws a line along its border, which would tie together the strips that reach it.
    edge = round(SCANNER_EDGE * max(mask.shape))
    mask = np.pad(mask[edge : len(mask) - edge, edge : mask.shape[1] - edge], edge)
    # Parts of a piece may have the ground's colour, so holes are filled before thin bridges are cut.
    filled = cv2.drawContours(np.zeros_like(mask), _contours(mask), -1, [1], cv2.FILLED)
    opened = cv2.morphologyEx(filled, cv2.MORPH_OPEN, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5)))
    outlines = [Outline(points.reshape(-1, 2)) for points in _contours(opened)]
    outlines = [one for one in outlines if one.area >= LEAST_AREA and _on_border(one.points, mask.shape, edge) < 0.2]
    if not outlines:
        return []
    usual = usual_area(outlines)
    outlines = _joined([one for one in outlines if one.area > 0.02 * usual], usual)
    outlines = [one for one in outlines if one.area >= LEAST_SHARE * usual]
    outlines.sort(key=lambda one: one.box[0][1])
    rows = [0]
    for above, one in zip(outlines, outlines[1:]):
        rows.append(rows[-1] + (one.box[0][1] - above.box[0][1] > 0.4 * np.ptp(one.points[:, 1])))
    return [one for _, one in sorted(zip(rows, outlines), key=lambda pair: (pair[0], pair[1].box[0][0]))]


def largest_outline(mask: np.ndarray) -> Outline:
    return Outline(max(_contours(mask.astype(np.uint8)), key=cv2.contourArea).reshape(-1, 2))


def usual_area(outlines: list[Outline]) -> float:
    """A median that neither many crumbs nor one heap can move far."""
    areas = np.sort([one.area for one in outlines])
    weights = np.cumsum(np.sqrt(areas))
    return float(areas[np.searchsorted(weights, weights[-1] / 2)])


def _contours(mask: np.ndarray) -> list[np.ndarray]:
    return list(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0])


def _on_border(points: np.ndarray, shape: tuple[int, ...], edge: int) -> float:
    return float(((points <= edge) | (points >= np.array(shape[1::-1]) - 1 - edge)).any(-1).mean())


def _without_surround(mask: np.ndarray) -> np.ndarray:
    """Pieces on a sheet of paper lie in a hole of whatever surrounds the sheet."""
    for points in _contours(mask):
        if cv2.contourArea(points) > 0.9 * mask.size:
            mask = cv2.floodFill(mask.copy(), None, points.ravel()[:2].tolist(), [0], flags=8)[1]
    return mask


def stray_share(mask: np.ndarray, outlines: list[Outline]) -> float:
    """The share of a photograph that stands out, but is neither outlined nor what surrounds the ground."""
    rest = cv2.fillPoly(mask.copy(), [one.points for one in outlines], [0]) if outlines else mask
    _, _, patches, _ = cv2.connectedComponentsWithStats(
        cv2.morphologyEx(rest, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8))
    )
    left, top, width, height, area = patches[1:].T
    at_border = (np.minimum(left, top) <= 1) | (left + width >= mask.shape[1] - 1) | (top + height >= len(mask) - 1)
    around = at_border & (area > 0.005 * mask.size)
    return float(area[~around].sum() / mask.size + max(0, area[around].sum() / mask.size - MOST_AROUND))


def _joined(outlines: list[Outline], usual: float) -> list[Outline]:
    """A band of the ground's colour can split a piece. Its parts together make a rectangle of the usual size."""
    if np.mean([abs(one.area / usual - 1) < 0.1 for one in outlines]) < 0.4:
        return outlines
    whole = [one for one in outlines if one.area >= 0.9 * usual]
    parts = sorted((one for one in outlines if one.area < 0.9 * usual), key=lambda one: -one.area)
    while parts:
        part = parts.pop(0)
        for other in list(parts):
            both = Outline(np.concatenate([part.points, other.points]))
            if np.prod(both.box[1]) < 1.12 * usual:
                corners = cv2.convexHull(both.points).reshape(-1, 2)
                canvas = np.zeros(np.ptp(corners, axis=0)[::-1] + 1, np.uint8)
                drawn = cv2.fillConvexPoly(canvas, corners - corners.min(0), [1])
                part = Outline(_contours(drawn)[0].reshape(-1, 2) + corners.min(0))
                parts = [one for one in parts if one is not other]
        whole.append(part)
    return whole


def interlock(outlines: list[Outline]) -> bool:
    """Most are of a size, and have the deep, curved dents of tabs and sockets."""
    usual = usual_area(outlines)
    tabbed = [
        one.dents >= 2 and one.straightness < 0.8 and one.area > 0.55 * one.hull_area and 0.6 < one.area / usual < 1.6
        for one in outlines
    ]
    return sum(tabbed) >= max(2, 0.6 * len(outlines))


def heaps(outlines: list[Outline]) -> list[Outline]:
    """Those that are several pieces: piles, and multiples of what all the others measure."""
    usual = usual_area(outlines)
    alike = sum(abs(one.area / usual - 1) < 0.15 for one in outlines) >= max(3, 0.6 * len(outlines))
    singles = [one.area for one in outlines if not one.is_pile]
    single = float(np.median(singles)) if 2 * len(singles) > len(outlines) else 0
    return [one for one in outlines if (alike and one.area > 1.5 * usual) or (one.is_pile and one.area > 1.2 * single)]


def are_pieces(outlines: list[Outline]) -> bool:
    """Whether these are cut or torn pieces, and not the words of a page or the things in a picture."""
    singles = [one for one in outlines if not one.is_pile]
    if interlock(outlines) or sum(one.area for one in singles) < 0.3 * sum(one.area for one in outlines):
        return True
    if len(outlines) < 2 or np.mean([one.is_boxy for one in singles]) < 0.75:
        return False
    small, large = np.quantile([one.area for one in singles], [0.15, 0.85])
    breadth, elongation, fill = np.median([(one.box[1].min(), one.elongation, one.fill) for one in singles], axis=0)
    if elongation > 12:
        return bool(len(singles) > 3 and large < 1.5 * small)
    return bool(breadth >= 20 and (large < 6 * small if fill > 0.88 else large < 1.5 * small and len(singles) > 3))
