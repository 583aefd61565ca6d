"""Stand a group square to its frame, and the right way up."""

import cv2
import numpy as np
from PIL import Image

from ....model.decoding.odds import log_softmax
from ...matching.looks import Looks
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout, Outlines, as_matrices

THUMBNAIL = 384
# Straightness is judged over so many points either way.
STRETCH = 12
# A straight stretch strays from its chord by less than these pixels.
STRAIGHT = 2.0
# Straight edges agree within this many radians.
AGREEING = 0.04
# So many of their points make a frame.
LEAST_FRAME = 50
# People often lay scraps upright to within this many radians.
NEARLY = 0.3
# If they have, a piece has this chance of lying so.
LAID_UPRIGHT = 0.8


def straight_ways(outlines: Outlines, points: np.ndarray) -> np.ndarray:
    """The way that the outline runs at each of the points, or 0 where it is not straight."""
    starts, stops = outlines.rings[points].T
    around = outlines.cracks[
        starts + (points - starts + np.arange(3, -4, -1)[:, None] * STRETCH // 3) % (stops - starts)
    ]
    ways = np.exp(1j * np.angle(around[0] - around[-1]))
    return ways * (np.abs(((around - around[0]) / ways).imag).max(0, initial=0) < STRAIGHT)


def frame_turn(matches: OutlineMatches, layout: Layout, members: np.ndarray, is_open: np.ndarray) -> complex | None:
    """The turn that squares the group's straight outer edges, if it has enough."""
    points = np.flatnonzero(is_open & np.isin(matches.outlines.owners, members))
    ways = layout.turns[matches.outlines.owners[points]] * straight_ways(matches.outlines, points)
    # The fourth power is the same for all four sides of a frame.
    fourths = ways[ways != 0] ** 4
    agreeing = np.abs(fourths[:: 1 + len(fourths) // 200, None] - fourths) < 4 * AGREEING
    if agreeing.sum(1).max(initial=0) >= LEAST_FRAME:
        return np.exp(-0.25j * np.angle(fourths[agreeing[agreeing.sum(1).argmax()]].sum()))
    return None


def lines_turn(matches: OutlineMatches, layout: Layout, members: np.ndarray) -> complex:
    """The turn that squares the lines in the group's picture."""
    picture = _thumbnail(matches, layout, members, 1)
    grey = cv2.GaussianBlur(picture[..., :3].mean(2), (0, 0), 1.5)
    slopes = cv2.Scharr(grey, -1, 1, 0) + 1j * cv2.Scharr(grey, -1, 0, 1)
    slopes = slopes[cv2.erode(picture[..., 3], np.ones((11, 11), np.uint8)) > 0]
    return np.exp(-0.25j * np.angle((slopes**4 / (np.abs(slopes) ** 3 + 1e-6)).sum()))


def upright_turn(
    looks: Looks, matches: OutlineMatches, layout: Layout, members: np.ndarray, square: complex
) -> tuple[complex, float]:
    """The likeliest of the four turns that leave the group square, and its chance."""
    turns = square * (-1j) ** np.arange(4)
    upright = np.abs(np.angle(turns[:, None] * layout.turns[members])) < NEARLY
    as_given = np.log(np.where(upright, LAID_UPRIGHT * np.pi / NEARLY, 1 - LAID_UPRIGHT)).sum(1)
    odds = np.logaddexp(as_given, 0) + looks(Image.fromarray(_thumbnail(matches, layout, members, square)[..., :3]))
    return turns[odds.argmax()], float(np.exp(log_softmax(odds).max()))


def _thumbnail(matches: OutlineMatches, layout: Layout, members: np.ndarray, turn: complex) -> np.ndarray:
    """Cracks are closed with the colours beside them."""
    outlines, turns, shifts = matches.outlines, turn * layout.turns, turn * layout.shifts
    inside = np.isin(outlines.owners, members)
    points = turns[outlines.owners[inside]] * outlines.points[inside] + shifts[outlines.owners[inside]]
    extents = np.array([np.ptp(points.real), np.ptp(points.imag)])
    zoom, corner = THUMBNAIL / extents.max(), complex(points.real.min(), points.imag.min())
    size, step = (zoom * extents + 1).astype(int).tolist(), max(1, int(0.5 / (zoom * matches.scale)))
    picture = np.zeros((size[1], size[0], 4), np.uint8)
    poses = as_matrices(zoom * matches.scale * step * turns[members], zoom * (shifts[members] - corner))
    for piece, pose in zip(matches.order[members], poses):
        small = Image.fromarray(matches.puzzle.pieces[piece]).convert("RGBA").reduce(step)
        warped = cv2.warpAffine(np.asarray(small), pose, size)
        cv2.copyTo(warped, (warped[..., 3] > 250).view(np.uint8), picture)
    blurred = cv2.blur(picture.astype(np.float32), (15, 15))
    filled = (255 * blurred[..., :3] + 128) / (blurred[..., 3:] + 1)
    picture[..., :3] = np.where(picture[..., 3:] > 0, picture[..., :3], filled.clip(0, 255))
    return picture
