"""What an outline shows as one walks along it: corners, tabs and sockets."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ..photos.contours import Outline

# Outlines are walked in steps of this share of their width, and smoothed over the second number of steps.
STEP, SMOOTHING = 0.01, 2.5
# Within this many steps, the outline of a socket turns through the second in degrees, and a tab's through the third.
# No corner turns through more than 180.
REACH, SOCKET, TAB = 91, 175, 200
# This share of a jigsaw's pieces has from the second to the third, counting shoulders. More means a frayed outline.
MOST_TABBED, FEWEST_KNOBS, MOST_KNOBS = 0.6, 2, 9
# Between the chords of this many steps before and after it, a corner turns through the second in degrees.
ARM, CORNER = 7, 45
# Craggy cracks make knobs too. A die's pieces also differ in area by less than this factor, or have so many deep dents.
DIE_CUT, DENTED = 1.5, 3
# Sizes are compared between these quantiles.
SMALL_AND_LARGE = (0.15, 0.85)
MOST_SAMPLED = 40


def some_of(items: Sequence) -> Sequence:
    return items[:: len(items) // MOST_SAMPLED + 1]


def have_tabs(outlines: Sequence[Outline]) -> bool:
    sample = some_of(outlines)
    if len(sample) < 2 or np.mean([FEWEST_KNOBS <= knobs(one) <= MOST_KNOBS for one in sample]) < MOST_TABBED:
        return False
    return size_range(one.area for one in sample) < DIE_CUT or bool(np.median([one.dents for one in sample]) >= DENTED)


def size_range(values: Iterable[float]) -> float:
    small, large = np.quantile(list(values), SMALL_AND_LARGE)
    return float(large / max(small, 1))


def knobs(outline: Outline) -> int:
    """How many tabs and sockets it has."""
    walk = gaussian_filter1d(_walk(outline), SMOOTHING, mode="wrap")
    # OpenCV's outlines run anticlockwise, so the heading rises in a socket. Three laps spare the ends special care.
    heading = np.degrees(np.unwrap(np.angle(np.tile(np.roll(walk, -1) - walk, 3))))
    rise = heading - minimum_filter1d(heading, REACH, origin=REACH // 2)
    fall = maximum_filter1d(heading, REACH, origin=REACH // 2) - heading
    lap = slice(len(walk), 2 * len(walk))
    return _runs(rise[lap] > SOCKET) + _runs(fall[lap] > TAB)


def sharpest_corners(outline: Outline, most: int) -> np.ndarray:
    """Outer corners as complex numbers, in their order along the outline."""
    walk = gaussian_filter1d(_walk(outline), 1, mode="wrap")
    turns = -np.angle((np.roll(walk, -ARM) - walk) * (walk - np.roll(walk, ARM)).conj(), deg=True)
    peaks = np.flatnonzero((turns > CORNER) & (turns == maximum_filter1d(turns, 4 * ARM + 1, mode="wrap")))
    return walk[np.sort(peaks[np.argsort(-turns[peaks])[:most]])]


def _walk(outline: Outline) -> np.ndarray:
    points = np.append(outline.points, outline.points[:1], axis=0) @ np.array([1, 1j])
    along = np.append(0, np.cumsum(np.abs(np.diff(points))))
    count = max(REACH, int(along[-1] / (STEP * max(outline.area, 1) ** 0.5)))
    return np.interp(np.arange(count) * along[-1] / count, along, points)


def _runs(marks: np.ndarray) -> int:
    wide = maximum_filter1d(marks, REACH // 4, mode="wrap")
    return int((wide & ~np.roll(wide, 1)).sum())
