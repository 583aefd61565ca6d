"""Cut-outs as the pieces of a grid: each is stood upright, and cut along its four sides if they are straight."""

import cv2
import numpy as np

from ...pictures.warping import warped
from ..fragments import Found, fitted_matrix
from .cutouts import CutOut
from .patches import disc

SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
# Pieces are straight if this share of the usual one's outline lies on its four sides.
STRAIGHT = 0.8
# A point lies on a side within one pixel and this share of the piece's breadth.
ON_SIDE = 0.008
# A side is fitted to the points within this share of the breadth of it.
NEAR_SIDE = 0.2
# A fit that turns further from its box's side, by this cosine, has followed a dent.
LEAST_COSINE = 0.975
# A straight edge is blended with the ground for half a pixel, and is off by up to this share of the piece's side.
EDGE_ERROR = 0.004
# In pixels. A ragged edge loses this much, since any ground that is left on it would match all the others.
HALO = 2
SMALLEST_SIDE = 4
# No hand lays pieces level to within these degrees.
LEVEL = 0.2
# The middles of a board's cells lie less than this many sides apart.
CLOSE = 1.25
MOST_COMPARED = 200


def box_corners(found: Found) -> np.ndarray:
    """Clockwise from the top left."""
    cos, sin = np.cos(np.radians(found.angle)), np.sin(np.radians(found.angle))
    return SQUARE * found.size @ [[cos, -sin], [sin, cos]] + found.center - 0.5


def four_sides(cut: CutOut) -> tuple[np.ndarray, float]:
    """The corners of sides that scissors or a slant may have put out of square, and the outline's share on them."""
    box, points, breadth = box_corners(cut.found), cut.outline.astype(np.float32), min(cut.found.size)
    lines, on_sides = [], np.zeros(len(points), bool)
    for start, end in zip(box, np.roll(box, -1, axis=0)):
        along = (end - start) / (length := np.linalg.norm(end - start))
        inward, share = np.array([-along[1], along[0]]), (points - start) @ along / length
        near, level = (
            points[(np.abs(share - 0.5) < 0.42) & ((points - start) @ inward < NEAR_SIDE * breadth)],
            inward @ start,
        )
        if len(near) > 0.3 * length + 2:
            x, y, *middle = cv2.fitLine(near, cv2.DIST_WELSCH, 1, 0.01, 0.01).ravel()
            if abs(cosine := along @ (x, y)) > LEAST_COSINE:
                inward = np.array([-y, x]) * np.sign(cosine)
                # An outline runs through the middles of the outermost pixels.
                level = inward @ middle - 0.5
        lines.append((inward, level))
        on_sides |= np.abs(points @ inward - level - 0.5) < 1 + ON_SIDE * breadth
    corners = np.array([np.linalg.solve(*map(np.array, zip(lines[side - 1], lines[side]))) for side in range(4)])
    skew = np.outer([1, -1, 1, -1], [1, -1, 1, -1] @ corners / 4)
    # Sides that are parallel to within the fit's own error are made so.
    return corners - skew * (np.abs(skew).max() < 1 + ON_SIDE * breadth), float(on_sides.mean())


def raggedness(cuts: list[CutOut]) -> float:
    """From 0 for pieces with four straight sides to 1 for any others. A few speak for all."""
    straightness = np.median([four_sides(one)[1] for one in cuts[:: len(cuts) // 20 + 1]])
    return float(np.interp(straightness, (STRAIGHT - 0.15, STRAIGHT + 0.1), (1, 0)))


def are_cells(cuts: list[CutOut]) -> bool:
    """Whether rectangles lie as level and as close as only a program lays them."""
    middles = np.array([one.found.center for one in cuts[:MOST_COMPARED]])
    nearest = np.sort(np.linalg.norm(middles[:, None] - middles, axis=2))[:, 1:2]
    level = np.median([abs(one.found.angle) for one in cuts]) < LEVEL
    return bool(
        level and nearest.size and np.median(nearest) < CLOSE * np.median([min(one.found.size) for one in cuts])
    )


def as_tile(photo: np.ndarray, cut: CutOut, corners: np.ndarray | None) -> CutOut:
    """Without `corners` it keeps its outline as a mask."""
    straight, corners = corners is not None, box_corners(cut.found) if corners is None else corners
    sides = np.roll(corners, -1, axis=0) - corners
    size = np.maximum(np.linalg.norm(sides, axis=1).reshape(2, 2).mean(0).round(), SMALLEST_SIDE).astype(int)
    inset = round(0.5 + EDGE_ERROR * size.min()) * straight
    own, kept = (SQUARE + 0.5) * size - 0.5 - inset, np.maximum(size - 2 * inset, 2).tolist()
    move = cv2.getPerspectiveTransform(corners.astype(np.float32), own.astype(np.float32))
    tile = cv2.warpPerspective(photo, move, kept, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    if not straight:
        alpha = warped(cut.piece[..., 3], move @ np.vstack([cut.to_file, (0, 0, 1)]), kept)
        inside = cv2.erode((alpha > 127) * np.uint8(255), disc(HALO), borderType=cv2.BORDER_CONSTANT, borderValue=[0])
        tile = np.dstack([tile, inside])
    across, down = sides[0] - sides[2], sides[1] - sides[3]
    angle, (x, y) = np.degrees(np.arctan2(down[0] - across[1], across[0] + down[1])), (corners.mean(0) + 0.5).tolist()
    found = Found((x, y), (int(size[0]), int(size[1])), float(angle), cut.found.photograph)
    return CutOut(tile, fitted_matrix(own, corners), cut.outline, found)
