"""From a mask of all that lies on a table to the single pieces in it."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from ..fragments import Box
from ..photos.contours import Outline, largest_outline

# As shares of the usual piece's width: the widest contact that is cut, and the thickest sliver beside a mat's edge.
CONTACT, SLIVER = 0.16, 0.08
# A patch of this many usual areas may be several pieces, each of which has the second.
SEVERAL, LEAST_PART = 1.3, 0.45
# Of any other patch, parts of this many usual areas come apart at a contact that is narrower by the second factor.
SMALL_PART, NARROWER = 0.15, 3
# What surrounds a mat runs along this many usual widths of the picture's border, or the second share of it.
SURROUNDING, SURROUNDING_SHARE = 3, 0.25
# A crack is less than twice this share of its piece's width across, and the second times that share deep.
CRACK, DEEP = 0.022, 1.5
# Smaller patches are noise, in pixels and as a share of the usual piece.
LEAST_AREA, DUST = 60, 0.006


class Patch(NamedTuple):
    box: Box
    mask: np.ndarray  # in its box

    @property
    def corner(self) -> np.ndarray:
        return np.array([self.box[1].start, self.box[0].start])

    @property
    def area(self) -> int:
        return int(np.count_nonzero(self.mask))

    @property
    def outline(self) -> Outline:
        return Outline((largest_outline(self.mask).points + self.corner).astype(np.int32))


def find_patches(mask: np.ndarray, width: float | None = None, sure: np.ndarray | None = None) -> list[Patch]:
    """Largest first, with their holes filled. Given the usual piece's `width`, those that touch are parted.

    So are those that are tied together only by what is not `sure` to be piece.
    """
    mask = cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_OPEN, _disc(1))
    parts = list(_connected(mask, max(LEAST_AREA, DUST * (width or 0) ** 2)))
    if width:
        parts = [part for whole in parts for part in _parted(whole, width, mask > 0 if sure is None else sure)]
    filled = sorted((Patch(box, _mended(own)) for box, own in parts), key=lambda one: -one.area)
    taken, patches = np.zeros(mask.shape, bool), []
    for patch in filled:
        if not taken[patch.box][patch.mask].all():
            taken[patch.box] |= patch.mask
            patches.append(patch)
    return patches


def _mended(mask: np.ndarray) -> np.ndarray:
    """A line of print can look like a crack. What is narrow and deep is filled, but no inner corner."""
    radius = max(1, round(CRACK * np.count_nonzero(mask) ** 0.5))
    padded = np.pad(ndimage.binary_fill_holes(mask), radius + 1).astype(np.uint8)
    closed = ndimage.binary_fill_holes(cv2.morphologyEx(padded, cv2.MORPH_CLOSE, _disc(radius))).astype(np.uint8)
    count, cracks = cv2.connectedComponents(closed - padded, connectivity=4)
    is_deep = np.bincount(cracks[cv2.erode(closed, _disc(DEEP * radius)) > 0], minlength=count) > 0
    is_deep[0] = False
    return (is_deep[cracks] | (padded > 0))[radius + 1 : -radius - 1, radius + 1 : -radius - 1]


def _disc(radius: float) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * max(1, round(radius)) + 1,) * 2)


def _connected(mask: np.ndarray, least: float) -> Iterator[Patch]:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask, connectivity=4)
    for label in 1 + np.flatnonzero(stats[1:, cv2.CC_STAT_AREA] >= least):
        left, top, width, height, _ = stats[label].tolist()
        box = np.s_[top : top + height, left : left + width]
        yield Patch(box, labels[box] == label)


def on_mat(mask: np.ndarray, width: float) -> np.ndarray:
    """Without the table around a mat or a scanner's dark edge, even where a piece touches them."""
    labels = cv2.connectedComponents(mask := _without_border_lines(mask.astype(np.uint8), SLIVER * width / 2))[1]
    border = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    around = np.bincount(border, minlength=labels.max() + 1) > min(SURROUNDING * width, SURROUNDING_SHARE * len(border))
    around[0] = False
    if not around.any():
        return mask
    grounds = _connected(cv2.morphologyEx(1 - mask, cv2.MORPH_OPEN, _disc(2), borderValue=[0]), LEAST_AREA)
    if (ground := max(grounds, key=lambda one: one.area, default=None)) is None:
        return mask
    mat: np.ndarray = cv2.fillConvexPoly(np.zeros_like(mask), cv2.convexHull(ground.outline.points), [1])
    joined = around[np.asarray(labels, int)].astype(np.uint8)
    thick = cv2.morphologyEx(joined & mat, cv2.MORPH_OPEN, _disc(SLIVER * width / 2), borderValue=[0])
    return (mask & ~joined) | (joined & mat & cv2.dilate(thick, _disc(SLIVER * width / 2)))


def _without_border_lines(mask: np.ndarray, radius: float) -> np.ndarray:
    band = 2 * len(_disc(radius))
    for side in (mask, mask[::-1], mask.T, mask.T[::-1]):
        thick = cv2.morphologyEx(side[:band].copy(), cv2.MORPH_OPEN, _disc(radius), borderValue=[0])
        side[: band // 4] &= cv2.dilate(thick, _disc(radius))[: band // 4]
    return mask


def _parted(patch: Patch, width: float, sure: np.ndarray) -> list[Patch]:
    """Pieces that barely touch come apart when the patch is worn down, and then grow back until they meet."""
    from skimage.segmentation import watershed

    several = patch.area > SEVERAL * width**2
    least, widest = (LEAST_PART, CONTACT) if several else (SMALL_PART, CONTACT / NARROWER)
    solid = patch.mask if several else ndimage.binary_fill_holes(patch.mask)
    firm = solid & sure[patch.box] if several else solid
    depth = cv2.distanceTransform(np.pad(firm, 1).astype(np.uint8), cv2.DIST_L2, 5)[1:-1, 1:-1]
    for worn in np.arange(1, widest * width / 2 + 1):
        _, cores, stats, _ = cv2.connectedComponentsWithStats((depth > worn).astype(np.uint8))
        large = stats[:, cv2.CC_STAT_AREA] > least * width**2 * (1 - 2 * worn / width) ** 4
        large[0] = False
        if large.sum() > 1:
            grown = watershed(-depth, (np.cumsum(large) * large)[cores], mask=solid)
            parts = [
                Patch(_within(patch.box, box), grown[box] == label)
                for label, box in enumerate(ndimage.find_objects(grown), 1)
            ]
            return [single for part in parts for single in _parted(part, width, sure)]
    return [patch]


def _within(outer: Box, inner: Box) -> Box:
    down, across = (slice(a.start + b.start, a.start + b.stop) for a, b in zip(outer, inner))
    return down, across
