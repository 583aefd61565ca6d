"""A patch is a connected part of a matte: a piece, a crumb, or the floor around a table."""

import dataclasses
import functools

import cv2
import numpy as np

# Smaller patches are noise, in pixels of the matte.
LEAST_AREA = 24
# Only so many of the largest are looked at. A puzzle has no more free-form pieces.
MOST_PATCHES = 2400
# The network is sure of the ground below these log-odds.
SURE_GROUND = -3
# A line of print can look like a crack. One is filled if it is narrower than this share of its piece's breadth.
CRACK = 0.06


@dataclasses.dataclass(frozen=True, eq=False)
class Patch:
    corner: np.ndarray  # the (x, y) of its box
    mask: np.ndarray  # in its box

    @property
    def box(self) -> tuple[slice, slice]:
        (left, top), (height, width) = self.corner, self.mask.shape
        return np.s_[top : top + height, left : left + width]

    def meets_border(self, shape: tuple[int, ...]) -> bool:
        return bool(min(*self.corner, *(shape[1::-1] - self.corner - self.mask.shape[::-1])) < 2)

    @functools.cached_property
    def area(self) -> int:
        return int(np.count_nonzero(self.mask))

    @functools.cached_property
    def outline(self) -> np.ndarray:
        """(N, 2): x and y, anticlockwise."""
        contours = cv2.findContours(self.mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        return (max(contours, key=len)[:, 0] + self.corner).astype(np.int32)

    @functools.cached_property
    def depth(self) -> np.ndarray:
        return cv2.distanceTransform(padded(self.mask, 1), cv2.DIST_L2, 5)[1:-1, 1:-1]

    @functools.cached_property
    def breadth(self) -> float:
        """The width of the largest disc that it holds."""
        return 2 * float(self.depth.max())


def connected(odds: np.ndarray) -> list[Patch]:
    """The parts of a matte that hang together, without the holes of which it is unsure."""
    mask = cv2.morphologyEx((odds > 0).view(np.uint8), cv2.MORPH_OPEN, disc(1))
    count, holes = cv2.connectedComponents(1 - mask, connectivity=4)
    is_ground = np.bincount(holes[(odds < SURE_GROUND) & (mask == 0)], minlength=count) > 0
    _, labels, stats, _ = cv2.connectedComponentsWithStats(
        (~is_ground[np.asarray(holes, int)]).view(np.uint8), connectivity=4
    )
    largest = 1 + np.argsort(-stats[1:, cv2.CC_STAT_AREA], kind="stable")[:MOST_PATCHES]
    return [
        Patch(np.array([left, top]), labels[top : top + height, left : left + width] == label)
        for label, (left, top, width, height, area) in zip(largest, stats[largest].tolist())
        if area >= LEAST_AREA
    ]


def mended(patch: Patch, least_hole: float) -> Patch:
    """Print of the ground's colour leaves holes and cracks. Only a hole that a piece could fill stays open."""
    radius = max(1, round(CRACK / 2 * min(patch.breadth, least_hole**0.5 * 1.5)))
    given = padded(patch.mask, radius + 1)
    closed = cv2.morphologyEx(given, cv2.MORPH_CLOSE, disc(radius))
    _, holes, stats, _ = cv2.connectedComponentsWithStats(1 - closed, connectivity=4)
    is_open = stats[:, cv2.CC_STAT_AREA] >= least_hole
    is_open[0], is_open[holes[0, 0]] = False, True
    closed = (~is_open[np.asarray(holes, int)]).view(np.uint8)
    # An inner corner is filled too, but is shallow.
    count, cracks = cv2.connectedComponents(closed - given, connectivity=4)
    is_deep = np.bincount(cracks[cv2.erode(closed, disc(round(1.5 * radius))) > 0], minlength=count) > 0
    return Patch(
        patch.corner,
        ((is_deep[cracks] & (cracks > 0)) | (given > 0))[radius + 1 : -radius - 1, radius + 1 : -radius - 1],
    )


def padded(mask: np.ndarray, by: int) -> np.ndarray:
    return cv2.copyMakeBorder(mask.view(np.uint8), by, by, by, by, cv2.BORDER_CONSTANT, value=[0])


def disc(radius: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
