"""Perspective and distance, as a jigsaw reveals them: its pieces' corners span much the same area."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ..photos.contours import Outline
from .features import sharpest_corners

# Four corners count if their angles are square to within these degrees, and if this share of the pieces has such.
SQUARE_WITHIN, LEAST_SQUARE, FEWEST = 25, 0.6, 8
# They are sought among this many of the sharpest.
CANDIDATES = 10
# A phone's focal length, over the diagonal of its pictures.
FOCAL = 0.65
# Widths are corrected if they differ by this many standard errors, and this much: across a picture, or between two.
SIGNIFICANT, LEAST_SLOPE, LEAST_STEP = 4, 0.04, 0.025
# In log width: real pieces differ by at least this, and those further out than the second count less.
LEAST_SPREAD, OUTLYING = 0.005, 0.03


def true_views(photographs: Sequence[Sequence[Outline]], sizes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each photograph, the 3x3 matrix to a view from above at one scale. It is the identity unless that errs."""
    corners = [_squares(outlines) for outlines in photographs]
    views = [_from_above(quads, size) for quads, size in zip(corners, sizes)]
    widths = [_log_widths(_seen(view, quads)) for view, quads in zip(views, corners)]
    if not any(len(one) for one in widths):
        return views
    usual = widths[int(np.argmax([len(one) for one in widths]))]
    steps = [_step(one, usual) if len(one) else 0.0 for one in widths]
    return [np.diag(np.exp([max(steps) - step] * 2 + [0])) @ view for view, step in zip(views, steps)]


def near(view: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The 2x2 matrix that a view comes to around an (x, y)."""
    *seen, depth = view @ [*point, 1]
    return (view[:2, :2] - np.outer(seen, view[2, :2]) / depth) / depth


def _squares(outlines: Sequence[Outline]) -> np.ndarray:
    """(N, 4) complex: the corners of the pieces that have four square ones, or of none if too few do."""
    quads = [quad for one in outlines if (quad := _largest_square(sharpest_corners(one, CANDIDATES))) is not None]
    return np.reshape(quads if len(quads) >= max(3, LEAST_SQUARE * len(outlines)) else [], (-1, 4)).astype(complex)


def _largest_square(corners: np.ndarray) -> np.ndarray | None:
    """The shoulders of sockets are sharp too, but span less. The tips of tabs are not."""
    quads = np.reshape(list(itertools.combinations(corners, 4)), (-1, 4)).astype(complex)
    sides = np.roll(quads, -1, 1) - quads
    quads = quads[(np.abs(np.angle(np.roll(sides, -1, 1) * sides.conj(), deg=True) + 90) < SQUARE_WITHIN).all(1)]
    return quads[_log_widths(quads).argmax()] if len(quads) else None


def _log_widths(quads: np.ndarray) -> np.ndarray:
    return np.log(np.abs(((quads[:, 2] - quads[:, 0]) * (quads[:, 3] - quads[:, 1]).conj()).imag) / 2) / 2


def _seen(view: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y, depth = np.tensordot(view, [points.real, points.imag, np.ones(points.shape)], 1)
    return (x + 1j * y) / depth


def _spread(values: np.ndarray) -> float:
    return max(LEAST_SPREAD, 1.48 * float(np.median(np.abs(values - np.median(values)))))


def _step(widths: np.ndarray, usual: np.ndarray) -> float:
    step = float(np.median(widths) - np.median(usual))
    error = max(_spread(usual), _spread(widths)) * (1 / len(widths) + 1 / len(usual)) ** 0.5
    return step if abs(step) > max(LEAST_STEP, SIGNIFICANT * error) else 0.0


def _tilted(tilt: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Undoes a camera's turn about the picture's two axes, in radians."""
    focal = FOCAL * np.hypot(*size)
    lens = np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])
    view = lens @ Rotation.from_rotvec([*tilt, 0]).as_matrix() @ np.linalg.inv(lens)
    shrink = abs(np.linalg.det(near(view, size / 2))) ** -0.5
    return np.diag([shrink, shrink, 1]) @ view


def _from_above(quads: np.ndarray, size: np.ndarray) -> np.ndarray:
    if len(quads) < FEWEST:
        return np.eye(3)
    before = _log_widths(quads)

    def misfit(values: np.ndarray) -> np.ndarray:
        return _log_widths(_seen(_tilted(values[:2], size), quads)) - values[2]

    fit = least_squares(misfit, [0, 0, np.median(before)], loss="soft_l1", f_scale=OUTLYING)
    change = before - fit.x[2] - fit.fun
    clear = np.linalg.norm(change - change.mean()) > SIGNIFICANT * _spread(fit.fun) and np.ptp(change) > LEAST_SLOPE
    return _tilted(fit.x[:2], size) if clear else np.eye(3)
