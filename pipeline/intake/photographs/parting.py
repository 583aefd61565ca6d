"""One patch need not be one thing: pieces touch, and a band of the ground's colour can split a piece."""

import cv2
import numpy as np

from .patches import Patch, connected, disc, padded

# Two things merely touch if their contact is narrower than this share of the narrower one. A tab's neck is wider.
CONTACT = 0.4
# No part is narrower than this share of the usual patch.
LEAST_BREADTH = 0.5
# Things are of one size if their areas agree to within this log.
ALIKE = 0.25
# A table's things are if this share of them is, and there are more than a few.
MOST_ALIKE = 0.6
FEW = 4
# Size then tells more than a contact's width: what has less than this share of the usual area is only part of a piece.
LEAST_WHOLE = 0.6
# Pieces that are joined meet over this share of the usual breadth, or more.
JOINED = 0.85
# A band that splits a piece is no wider than this share of its breadth.
BAND = 0.2
# What it splits off has at least this share of the piece's area.
LEAST_PART = 0.02
# A patch whose box has more usual areas, or half of the picture, is parted by its contacts alone.
MOST_AT_ONCE = 80


def find_patches(odds: np.ndarray) -> list[Patch]:
    """The single things in a matte, largest first."""
    if not (wholes := connected(odds)):
        return []
    breadths = np.array([one.breadth for one in wholes])
    usual = float(np.quantile(breadths, 0.5, weights=breadths**2, method="inverted_cdf"))
    parted = [_at_contacts(whole, min(usual, whole.breadth)) for whole in wholes]
    parts = [part for own in parted for part in own]
    sizes = np.array([(one.area, one.breadth) for one in parts if one.breadth > LEAST_BREADTH * usual] or [(1, 1)])
    area, breadth = np.median(sizes, axis=0)
    # What was split off a piece has less of a vote than a whole one.
    alike = np.average(np.abs(np.log(sizes[:, 0] / area)) < ALIKE, weights=np.minimum(sizes[:, 0], area))
    if len(sizes) > FEW and alike > MOST_ALIKE:
        parts = [
            part
            for whole, own in zip(wholes, parted)
            for part in (
                _by_size(whole, area, breadth)
                if whole.mask.size < MOST_AT_ONCE * area and 2 * whole.mask.size < odds.size
                else own
            )
        ]
        parts = _reunited(sorted(parts, key=lambda one: -one.area), max(1, round(BAND * breadth / 2)), area)
    return sorted(parts, key=lambda one: -one.area)


def _at_contacts(patch: Patch, usual: float) -> list[Patch]:
    """Things that barely touch come apart when the patch is worn down, and then grow back until they meet."""
    worn = 1.0
    while worn < CONTACT * patch.breadth / 2:
        count, cores = cv2.connectedComponents((patch.depth > worn).view(np.uint8))
        deep = patch.depth > max(worn / CONTACT, LEAST_BREADTH * usual / 2)
        if count > 2 and (kept := np.bincount(cores[deep], minlength=count) > 0).sum() > 1:
            cores *= kept[np.asarray(cores, int)]
            grown = np.maximum(cores, _flooded(patch, cores, (cores == 0) | (patch.depth < worn + 2)))
            return [single for part in _labelled(patch, grown) for single in _at_contacts(part, usual)]
        worn = max(worn + 1, 1.2 * worn)
    return [patch]


def _by_size(patch: Patch, area: float, breadth: float) -> list[Patch]:
    """It is cut at every neck. The necks are then closed, widest first, until only whole pieces are left."""
    from scipy.cluster.hierarchy import DisjointSet

    if patch.area < 2.3 * LEAST_WHOLE * area:
        return [patch]
    peaks = (patch.depth >= cv2.dilate(patch.depth, disc(3))) & patch.mask
    lobes = _flooded(patch, cv2.connectedComponents(peaks.view(np.uint8))[1], patch.mask)
    necks: list[tuple[float, int, int]] = []
    for labels, depth in ((lobes, patch.depth), (lobes.T, patch.depth.T)):
        meet = (labels[1:] != labels[:-1]) & (labels[1:] > 0) & (labels[:-1] > 0)
        necks += zip(
            np.minimum(depth[1:], depth[:-1])[meet].tolist(), labels[1:][meet].tolist(), labels[:-1][meet].tolist()
        )
    areas = np.bincount(lobes.ravel())
    things = DisjointSet(range(len(areas)))
    for neck, first, second in sorted(necks, reverse=True):
        both = areas[[things[first], things[second]]]
        if (2 * neck > JOINED * breadth or both.min() < LEAST_WHOLE * area) and things.merge(first, second):
            areas[things[first]] = both.sum()
    return _labelled(patch, np.array([things[lobe] for lobe in range(len(areas))])[lobes])


def _flooded(patch: Patch, markers: np.ndarray, within: np.ndarray) -> np.ndarray:
    from skimage.segmentation import watershed

    return watershed(-patch.depth, markers, mask=patch.mask & within)


def _labelled(patch: Patch, labels: np.ndarray) -> list[Patch]:
    from scipy.ndimage import find_objects

    boxes = ((label, box) for label, box in enumerate(find_objects(labels), 1) if box)
    return [Patch(patch.corner + (box[1].start, box[0].start), labels[box] == label) for label, box in boxes]


def _reunited(patches: list[Patch], radius: int, area: float) -> list[Patch]:
    """The parts of a split piece lie close, and together have the usual area."""
    wholes, rest = [], list(patches)
    while rest:
        whole = rest.pop(0)
        for part in [one for one in rest if LEAST_PART * area < one.area < 2 * (area - whole.area)]:
            both = _bridged(whole, part, radius)
            if both and abs(np.log(both.area / area)) < abs(np.log(whole.area / area)):
                whole = both
                rest.remove(part)
        wholes.append(whole)
    return wholes


def _bridged(first: Patch, second: Patch, radius: int) -> Patch | None:
    starts, ends = np.array([(one.corner, one.corner + one.mask.shape[::-1]) for one in (first, second)]).swapaxes(0, 1)
    if (starts.max(0) - ends.min(0)).max() > 2 * radius:
        return None
    corner = starts.min(0)
    masks = np.zeros((2, *(ends.max(0) - corner)[::-1]), np.uint8)
    for mask, one in zip(masks, (first, second)):
        mask[Patch(one.corner - corner, one.mask).box] = one.mask
    closed = cv2.morphologyEx(padded(masks.max(0), radius), cv2.MORPH_CLOSE, disc(radius))[
        radius:-radius, radius:-radius
    ]
    bridge = np.all([closed, *(cv2.dilate(mask, disc(2 * radius)) for mask in masks)], axis=0)
    joined = masks.max(0) | bridge
    return Patch(corner, joined > 0) if cv2.connectedComponents(joined)[0] == 2 else None
