"""Whether outlines have the tabs and sockets of a jigsaw."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ..photos.contours import Outline

# Outlines are followed in steps of this share of their width, and smoothed over the second number of steps.
STEP, SMOOTHING = 0.01, 2.5
# Within this many widths, the outline of a socket turns through the second in degrees, and a tab's through the third.
# No corner turns through more than 180.
REACH, SOCKET, TAB = 0.9, 195, 215
# A jigsaw has two or more on this share of its pieces.
MOST = 0.6
MOST_SAMPLED = 40


def have_tabs(outlines: Sequence[Outline]) -> bool:
    sample = outlines[:: len(outlines) // MOST_SAMPLED + 1]
    return len(sample) > 1 and bool(np.mean([knobs(one) >= 2 for one in sample]) >= MOST)


def knobs(outline: Outline) -> int:
    """How many tabs and sockets it has."""
    points = np.append(outline.points, outline.points[:1], axis=0) @ np.array([1, 1j])
    along = np.append(0, np.cumsum(np.abs(np.diff(points))))
    count = int(along[-1] / (STEP * max(outline.area, 1) ** 0.5))
    if count < REACH / STEP:
        return 0
    even = gaussian_filter1d(np.interp(np.arange(count) * along[-1] / count, along, points), SMOOTHING, mode="wrap")
    steps = np.roll(even, -1) - even
    # OpenCV's outlines run anticlockwise, so the heading rises in a socket. Three laps spare the ends special care.
    heading = np.degrees(np.unwrap(np.angle(np.tile(steps, 3))))
    reach = round(REACH / STEP) | 1
    rise = heading - minimum_filter1d(heading, reach, origin=reach // 2)
    fall = maximum_filter1d(heading, reach, origin=reach // 2) - heading
    return _runs(rise[count : 2 * count] > SOCKET, reach // 4) + _runs(fall[count : 2 * count] > TAB, reach // 4)


def _runs(marks: np.ndarray, apart: int) -> int:
    wide = maximum_filter1d(marks, apart, mode="wrap")
    return int((wide & ~np.roll(wide, 1)).sum())
