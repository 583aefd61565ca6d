"""Cut a piece out of a photograph along its outline, and lay it upright."""

import cv2
import numpy as np

from .contours import Outline

SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
# A side is fitted without this share of each end, to points within these shares of the piece's breadth and its length.
CORNER, NEAR_OF_BREADTH, NEAR_OF_LENGTH = 0.1, 0.25, 0.12
# The fit is believed if this share of the side lies within these working pixels of it, and it turns by little.
LEAST_ON_LINE, ON_LINE, LEAST_COSINE = 0.3, 1.5, 0.975
# The true edge is sought from these working pixels outside to the second inside, and a share of the breadth further.
OUTSIDE, INSIDE, INSIDE_OF_BREADTH = 2, 3, 0.1
# The samples along a side and across it, and how many of them a step spans.
EDGE_SAMPLES, STEP = 60, 4
# An edge is as sharp as this quantile of it. It must reach these grey levels, and this share of the sharpest edge.
EDGE_QUANTILE, FAINTEST_EDGE, OF_SHARPEST = 0.35, 4, 0.45
# Shaded ground is between these shares as bright, and tinted by less than these grey levels plus this share of itself.
SHADES, TINT_LEVELS, TINT_SHARE = (0.2, 1.15), 5, 0.07
# The piece has begun where less than this share is shaded ground. A straight edge past the second is the picture's own.
STILL_GROUND, PAST_GROUND = 0.6, 1.25
# Where a strip's width is off by this share, its edges are not believed. They are smoothed over the second.
ODD_WIDTH, SMOOTHED = 0.3, 1 / 8


def _axes(degrees: float) -> np.ndarray:
    """A piece's own x and y directions, as rows."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])


def _enlarged(points: np.ndarray, scale: float) -> np.ndarray:
    return (points + 0.5) * scale - 0.5


def box_corners(outline: Outline, scale: float) -> np.ndarray:
    """Clockwise from the top left, in the photograph, which is `scale` times the size that outlines were found at."""
    center, size, angle = outline.box
    return _enlarged(SQUARE * size @ _axes(angle) + center, scale)


def straight_corners(photo: np.ndarray, outline: Outline, scale: float, beyond: list[float]) -> np.ndarray:
    """As `box_corners`, for four straight sides that scissors or perspective may have put out of square.

    `beyond` is the colour that is taken to lie outside the photograph.
    """
    box, points = box_corners(outline, scale), _enlarged(outline.points, scale)
    breadth = outline.box[1].min() * scale
    lines = []
    for start, end in zip(box, np.roll(box, -1, axis=0)):
        length = np.linalg.norm(end - start)
        along = (end - start) / length
        inward = np.array([-along[1], along[0]])
        share, depth = (points - start) @ along / length, (points - start) @ inward
        deepest = min(NEAR_OF_BREADTH * breadth, NEAR_OF_LENGTH * length + OUTSIDE * scale)
        near = (share > CORNER) & (share < 1 - CORNER) & (depth < deepest)
        middle = (start + end) / 2
        if near.sum() * scale > LEAST_ON_LINE * length:
            fitted = cv2.fitLine(points[near].astype(np.float32), cv2.DIST_WELSCH, scale, 0.01, 0.01).ravel()
            direction = fitted[:2] * np.sign(fitted[:2] @ along)
            on_line = np.abs((points[near] - fitted[2:]) @ (-direction[1], direction[0])) < ON_LINE * scale
            if direction @ along > LEAST_COSINE and on_line.sum() * scale > LEAST_ON_LINE * length:
                along, middle = direction, fitted[2:] + direction * ((middle - fitted[2:]) @ direction)
        inward = np.array([-along[1], along[0]])
        depths = np.linspace(-OUTSIDE * scale - 1, INSIDE * scale + INSIDE_OF_BREADTH * breadth + 1, EDGE_SAMPLES)
        shares = np.linspace(CORNER - 0.5, 0.5 - CORNER, EDGE_SAMPLES)
        xs, ys = (middle + shares[:, None, None] * along * length + depths[:, None] * inward).astype(np.float32).T
        colors = cv2.remap(photo, xs.T, ys.T, cv2.INTER_LINEAR, borderValue=beyond).astype(np.float32)
        middle = middle + inward * _true_edge(colors, depths, OUTSIDE * scale)
        lines.append((inward, inward @ middle))
    return np.array([np.linalg.solve(*map(np.array, zip(lines[side - 1], lines[side]))) for side in range(4)])


def _true_edge(colors: np.ndarray, depths: np.ndarray, blur: float) -> float:
    """The depth at which the piece begins, from (along, depths, 3) colours. Outside it are blur and its shadow."""
    sharpness = np.quantile(np.abs(colors[:, STEP:] - colors[:, :-STEP]).sum(2), EDGE_QUANTILE, axis=0)
    sharpness, between = np.convolve(sharpness, [0.25, 0.5, 0.25], "same"), depths[STEP // 2 : -STEP // 2]
    ground = np.median(colors[:, : STEP - 1], axis=(0, 1)) + 1
    shade = colors @ ground / (ground @ ground)
    tint = np.linalg.norm(colors - shade[..., None] * ground, axis=2)
    shaded = (
        (shade > SHADES[0]) & (shade < SHADES[1]) & (tint < TINT_LEVELS + TINT_SHARE * shade * np.linalg.norm(ground))
    )
    inside = depths[np.append(shaded.mean(0)[:-1] < STILL_GROUND, True).argmax()]
    sharpness[between > max(inside, 0) + PAST_GROUND * blur] = 0
    beside = np.pad(sharpness, 1)
    peaks = (sharpness >= np.maximum(beside[:-2], beside[2:])) & (sharpness >= OF_SHARPEST * sharpness.max())
    return float(between[peaks][-1]) if sharpness.max() > FAINTEST_EDGE else 0.0


def measure(corners: np.ndarray) -> tuple[np.ndarray, float]:
    """Width and height, and the anticlockwise tilt in degrees."""
    sides = np.roll(corners, -1, axis=0) - corners
    lengths = np.linalg.norm(sides, axis=1)
    across, down = sides[0] - sides[2], sides[1] - sides[3]
    return (lengths[:2] + lengths[2:]) / 2, float(np.degrees(np.arctan2(down[0] - across[1], across[0] + down[1])))


def upright(picture: np.ndarray, corners: np.ndarray, size: np.ndarray, inset: int = 0) -> np.ndarray:
    """What lies between four corners, at a width and height, less `inset` pixels on each side."""
    move = cv2.getPerspectiveTransform(corners.astype(np.float32), box_points(size, inset).astype(np.float32))
    kept = np.maximum(size - 2 * inset, 2).tolist()
    return cv2.warpPerspective(picture, move, kept, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def box_points(size: np.ndarray, inset: int = 0) -> np.ndarray:
    """Where `upright` puts the four corners."""
    return (SQUARE + 0.5) * size - 0.5 - inset


def upright_mask(outline: Outline, scale: float, size: np.ndarray, halo: float) -> np.ndarray:
    """The inside of an outline in its upright box, less a `halo` of pixels that are blended with the ground."""
    center, own_size, angle = outline.box
    points = ((outline.points - center) @ _axes(angle).T / own_size + 0.5) * size - 0.5
    mask = cv2.fillPoly(np.zeros(size[::-1], np.uint8), [np.rint(points).astype(np.int32)], [255])
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(halo) + 1,) * 2)
    return cv2.erode(mask, disc, borderType=cv2.BORDER_CONSTANT, borderValue=[0])


def unbent(strip: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """A long strip with each line across it moved, so that its two edges run straight."""
    if strip.shape[1] > strip.shape[0]:
        return unbent(strip.swapaxes(0, 1).copy(), mask.T).swapaxes(0, 1)
    inside = mask > 0
    widths = inside.sum(1)
    if not widths.any():
        return strip
    width = max(2, int(np.median(widths[widths > 0])))
    rows = np.flatnonzero(np.abs(widths - width) <= ODD_WIDTH * width + 1)
    edges = inside[rows].argmax(1), mask.shape[1] - 1 - inside[rows, ::-1].argmax(1)
    left, right = (
        cv2.GaussianBlur(np.interp(np.arange(len(mask)), rows, edge)[:, None], (1, 0), 0, sigmaY=SMOOTHED * width)
        for edge in edges
    )
    xs = (left + (right - left) * np.linspace(0, 1, width)).astype(np.float32)
    ys = np.broadcast_to(np.arange(len(mask), dtype=np.float32)[:, None], xs.shape).copy()
    return cv2.remap(strip, xs, ys, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
