"""How a reference picture sees a flat whole: a 3x3 matrix."""

import cv2
import numpy as np

# A freer kind of view must leave less than this share of the miss.
BETTER = 0.7
# An affine view must be borne out by so many points.
POINTS_FOR_AFFINE = 12
# A slanted one needs so many.
POINTS_FOR_SLANT = 24
# Points that miss by this many times the usual miss are left out of the second fit.
OUTLYING = 3.0


def seen(view: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y, depth = (row[0] * points.real + row[1] * points.imag + row[2] for row in view)
    return (x + 1j * y) / depth


def as_view(turn: complex, shift: complex) -> np.ndarray:
    return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag], [0, 0, 1]])


def near_views(view: np.ndarray, places: np.ndarray, turns: np.ndarray, unit: complex = 1 + 1j) -> np.ndarray:
    """(N, 2, 3), for pixels counted from the middles of pieces that lie so. `unit` is the frame's step, in pixels."""
    ways = turns[:, None] * np.array([1, 1j])
    steps, middles = ways.real / unit.real + 1j * ways.imag / unit.imag, seen(view, places)[:, None]
    columns = np.hstack([seen(view, places[:, None] + steps) - middles, middles])
    return np.stack([columns.real, columns.imag], 1)


def similarity(own: np.ndarray, there: np.ndarray) -> tuple[complex, complex]:
    """The turn, with its scale, and the shift that lay the first points best on the others."""
    turn = np.vdot(own - own.mean(), there - there.mean()) / np.sum(np.abs(own - own.mean()) ** 2)
    return turn, there.mean() - turn * own.mean()


def fit_view(own: np.ndarray, there: np.ndarray) -> np.ndarray:
    """The plainest view that fits."""
    misses = np.abs(seen(_plainest(own, there), own) - there)
    kept = misses <= OUTLYING * np.median(misses) + 1e-6
    return _plainest(own[kept], there[kept])


def _plainest(own: np.ndarray, there: np.ndarray) -> np.ndarray:
    source, target = (np.column_stack([points.real, points.imag]) for points in (own, there))
    views = [as_view(*similarity(own, there))]
    if len(own) >= POINTS_FOR_AFFINE:
        views.append(np.vstack([np.linalg.lstsq(np.column_stack([source, np.ones(len(own))]), target)[0].T, (0, 0, 1)]))
    if len(own) >= POINTS_FOR_SLANT and (slanted := cv2.findHomography(source, target)[0]) is not None:
        views.append(slanted)
    misses = [(np.abs(seen(view, own) - there).mean() + 0.05) / BETTER**rank for rank, view in enumerate(views)]
    return views[int(np.argmin(misses))]
