"""The four corners of a board that was photographed at an angle, and the board seen from straight ahead.

Long straight lines are the candidates for its sides. The best four enclose evenly spaced lines, which are its cuts.
"""

import itertools
from typing import NamedTuple

import cv2
import numpy as np

from ...pictures.geometry import Grid

WORKING_SIDE = 800
# Shorter segments, in working pixels, are texture.
SHORTEST_SEGMENT = 12
# A segment belongs to a line if both its ends lie within these pixels.
ON_LINE = 1.5
# Within these pixels, it is the line's other edge.
SAME_LINE = 5
# In each direction, so many of the longest segments may start a line.
SEEDS = 80
# So many of the longest lines are tried as sides.
SIDES_TRIED = 12
# A board covers at least this share of the photograph each way.
LEAST_EXTENT = 0.2
# Its far side is at least this share of its near side.
MOST_FORESHORTENED = 0.5
# A cut is looked for within these pixels of its even place.
CUT_REACH = 3
# It is read at so many points.
SAMPLES = 40
# A board with more cells along a side is found by a divisor of their number.
MOST_CELLS = 10
# The share of a cut, or of a side, that must show for it to gain anything.
LEAST_SHOWN = 0.35
# Cells that are within this factor of square are taken to be square, as a photograph does not tell their shape.
NEARLY_SQUARE = 1.15
UNIT_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32)


class Outlined(NamedTuple):
    corners: np.ndarray  # (4, 2) x and y, clockwise from the top left, with the picture's own corner at 0, 0
    grid: Grid


def find_board(photo: np.ndarray) -> Outlined | None:
    scale = max(1.0, max(photo.shape[:2]) / WORKING_SIDE)
    if min(photo.shape[:2]) < SHORTEST_SEGMENT * scale:
        return None
    grey = cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY)
    grey = cv2.resize(grey, None, fx=1 / scale, fy=1 / scale, interpolation=cv2.INTER_AREA)
    level, upright = _segments(grey)
    drawn = _drawn(level, grey.shape), _drawn(upright, grey.shape)
    board, gain, quads = None, 0.0, _quads(_lines(level, 1), _lines(upright, 0))
    while len(quads := _plausible(quads, grey.shape)):
        maps = np.array([cv2.getPerspectiveTransform(UNIT_SQUARE, quad) for quad in quads.astype(np.float32)])
        down, across = _gains(maps, drawn[0]), _gains(maps[..., [1, 0, 2]], drawn[1])
        totals = down[:, :, None] + across[:, None]
        totals[:, 0, 0] = 0  # A bare frame is no board.
        if totals.max() <= gain:
            break
        (best, rows, columns), gain = np.unravel_index(totals.argmax(), totals.shape), totals.max()
        grid = int(rows) + 1, int(columns) + 1
        board = Outlined(((quads[best] + 0.5) * scale).round(1), grid)
        # A side may not show, where a dark picture meets a dark frame. The cuts then run on past the last line.
        quads = _grown(maps[best], grid)
    return board


def frontal_size(corners: np.ndarray, grid: Grid | None) -> tuple[int, int]:
    sides = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
    size = (sides[:2] + sides[2:]) / 2
    if grid and (cell := size / grid[::-1]).max() < NEARLY_SQUARE * cell.min():
        size = cell.mean().round() * np.array(grid[::-1])
    return max(1, round(size[0])), max(1, round(size[1]))


def seen_from_ahead(photo: np.ndarray, corners: np.ndarray, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The board at a width and height, and the 3x3 matrix from its pixels to the photograph's."""
    to_photo = cv2.getPerspectiveTransform(
        (UNIT_SQUARE * size - 0.5).astype(np.float32), (corners - 0.5).astype(np.float32)
    )
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(photo, to_photo, size, flags=flags, borderMode=cv2.BORDER_REPLICATE), to_photo


def _segments(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(N, 2 ends, 2), longest first: those that run more across, and those that run more down."""
    found = cv2.createLineSegmentDetector().detect(grey)[0]
    ends = np.zeros((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
    ends = ends[np.argsort(-_lengths(ends))]
    ends = ends[_lengths(ends) >= SHORTEST_SEGMENT]
    across, down = np.abs(ends[:, 1] - ends[:, 0]).T
    return ends[across >= down], ends[across < down]


def _lengths(segments: np.ndarray) -> np.ndarray:
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


def _lines(segments: np.ndarray, axis: int) -> np.ndarray:
    """(N, 3): the longest lines as a, b, c of ax + by + c = 0, in their order along an axis."""
    points, free, lines = np.dstack([segments, np.ones((len(segments), 2))]), np.ones(len(segments), bool), []
    for seed in range(min(SEEDS, len(segments))):
        if not free[seed]:
            continue
        members = np.arange(len(segments)) == seed
        for _ in range(3):
            members |= free & (np.abs(points @ _fitted(segments[members])).max(1) < ON_LINE)
        free &= ~members
        lines.append((_lengths(segments[members]).sum(), _fitted(segments[members]), points[members]))
    longest: list[np.ndarray] = []
    for _, line, ends in sorted(lines, key=lambda found: -found[0]):
        if len(longest) < SIDES_TRIED and all(np.abs(ends @ other).max() > SAME_LINE for other in longest):
            longest.append(line)
    middle = np.append(segments.mean((0, 1)), 1) if lines else None
    return np.array(sorted(longest, key=lambda line: -(line @ middle) / line[axis])).reshape(-1, 3)


def _fitted(segments: np.ndarray) -> np.ndarray:
    points, weights = segments.reshape(-1, 2), _lengths(segments).repeat(2)
    normal = np.linalg.eigh(np.cov(points.T, aweights=weights, bias=True))[1][:, 0]
    return np.append(normal, -normal @ np.average(points, 0, weights))


def _quads(level: np.ndarray, upright: np.ndarray) -> np.ndarray:
    """(N, 4, 2): the corners of each pair of level lines with each pair of upright ones."""
    crossings = np.cross(level[:, None], upright[None])
    with np.errstate(all="ignore"):
        crossings = crossings[..., :2] / crossings[..., 2:]
    pairs = itertools.product(*(itertools.combinations(range(len(lines)), 2) for lines in (level, upright)))
    top, bottom, left, right = np.array(list(pairs), int).reshape(-1, 4).T
    return crossings[np.stack([top, top, bottom, bottom], 1), np.stack([left, right, right, left], 1)]


def _grown(to_photo: np.ndarray, grid: Grid) -> np.ndarray:
    """The quads that are one cell larger on one side."""
    down, across = np.divide(1, grid)
    boxes = np.array([(-across, 0, 1, 1), (0, -down, 1, 1), (0, 0, 1 + across, 1), (0, 0, 1, 1 + down)])
    return cv2.perspectiveTransform(boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]], to_photo)


def _plausible(quads: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    quads = quads[((quads > -CUT_REACH) & (quads < np.add(shape[::-1], CUT_REACH))).all((1, 2))]
    widths, heights = quads[:, [1, 2], 0] - quads[:, [0, 3], 0], quads[:, [3, 2], 1] - quads[:, [0, 1], 1]
    sound = [
        sides.min(1) > np.maximum(LEAST_EXTENT * extent, MOST_FORESHORTENED * sides.max(1))
        for sides, extent in zip((heights, widths), shape)
    ]
    return quads[sound[0] & sound[1]]


def _drawn(segments: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """1 on a segment, falling to 0 just beyond the reach of a cut."""
    canvas = cv2.polylines(np.ones(shape, np.uint8), list(np.rint(segments).astype(np.int32)), False, [0])
    return 1 - np.minimum(cv2.distanceTransform(canvas, cv2.DIST_L2, 3) / (CUT_REACH + 1), 1) ** 2


def _gains(maps: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """(N, cells - 1): for each number of cells, the pixels by which their level lines show, the two sides included."""
    places, index = np.unique(
        np.concatenate([np.arange(count + 1) / count for count in range(1, MOST_CELLS + 1)]), return_inverse=True
    )
    along, down = np.meshgrid((np.arange(SAMPLES) + 0.5) / SAMPLES, places)
    x, y, w = np.moveaxis(
        maps.astype(np.float32) @ np.array([along.flat, down.flat, np.ones(along.size)], np.float32), 1, 0
    )
    x, y = x / w, y / w
    xs, ys, seen = (one.reshape(len(maps), -1, SAMPLES) for one in (x, y, cv2.remap(drawn, x, y, cv2.INTER_NEAREST)))
    firsts = np.cumsum([0, *range(2, MOST_CELLS + 1)])
    lengths = np.hypot(xs[..., -1] - xs[..., 0], ys[..., -1] - ys[..., 0])
    return np.add.reduceat(((seen.mean(2) - LEAST_SHOWN) * lengths)[:, index], firsts, axis=1)
