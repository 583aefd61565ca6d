"""Perspective and distance, as a jigsaw reveals them: its pieces' corners span much the same area."""

import itertools
from collections.abc import Sequence

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from .shapes import walk

# An outline is walked in so many steps.
STEPS = 600
# A corner lies between the chords of this many steps before and after it.
ARM = 7
# It turns through at least these degrees.
CORNER = 45
# A piece's four are sought among this many of the sharpest.
CANDIDATES = 10
# They count if their angles are square to within these degrees.
SQUARE_WITHIN = 25
# This share of the pieces must have such.
LEAST_SQUARE = 0.6
# Fewer pieces tell no slant.
FEWEST = 8
# A phone's focal length, over the diagonal of its pictures.
FOCAL = 0.65
# Widths are corrected if they differ by this many standard errors.
SIGNIFICANT = 4
# In log width, they must also differ by this much across a picture.
LEAST_SLOPE = 0.04
# And by this much between two pictures.
LEAST_STEP = 0.025
# Real pieces differ by at least this.
LEAST_SPREAD = 0.005
# Those further out count less.
OUTLYING = 0.03


def true_views(photographs: Sequence[Sequence[np.ndarray]], sizes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each photograph, the 3x3 matrix to a view from above at one scale. It is the identity unless that errs."""
    corners = [_squares(outlines) for outlines in photographs]
    views = [_from_above(quads, size) for quads, size in zip(corners, sizes)]
    widths = [_log_widths(_seen(view, quads)) for view, quads in zip(views, corners)]
    if not any(len(one) for one in widths):
        return views
    usual = widths[int(np.argmax([len(one) for one in widths]))]
    steps = [_step(one, usual) if len(one) else 0.0 for one in widths]
    return [np.diag(np.exp([max(steps) - step] * 2 + [0])) @ view for view, step in zip(views, steps)]


def seen_from_above(
    piece: np.ndarray, to_file: np.ndarray, view: np.ndarray, center: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A piece that lies at this (x, y) of a photograph, in that one's view, and its new matrix."""
    if np.array_equal(view, np.eye(3)):
        return piece, to_file
    linear, size = _near(view, center), np.array(piece.shape[1::-1])
    reach = (np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * (size - 1)) @ linear.T
    forward = np.column_stack([linear, -reach.min(0)])
    extent = (np.ptp(reach, axis=0) + 1.5).astype(int).tolist()
    seen = cv2.warpAffine(piece, forward, extent, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    return seen, to_file @ np.linalg.inv(np.vstack([forward, (0, 0, 1)]))


def _sharpest(outline: np.ndarray) -> np.ndarray:
    """Outer corners as complex numbers, in their order along the outline."""
    ring = walk(outline, STEPS)
    turns = -np.angle((np.roll(ring, -ARM) - ring) * (ring - np.roll(ring, ARM)).conj(), deg=True)
    peaks = np.flatnonzero((turns > CORNER) & (turns == maximum_filter1d(turns, 4 * ARM + 1, mode="wrap")))
    return ring[np.sort(peaks[np.argsort(-turns[peaks])[:CANDIDATES]])]


def _near(view: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The 2x2 matrix that a view comes to around an (x, y)."""
    *seen, depth = view @ [*point, 1]
    return (view[:2, :2] - np.outer(seen, view[2, :2]) / depth) / depth


def _squares(outlines: Sequence[np.ndarray]) -> np.ndarray:
    """(N, 4) complex: the corners of the pieces that have four square ones, or of none if too few do."""
    quads = [quad for one in outlines if (quad := _largest_square(_sharpest(one))) is not None]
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
    shrink = abs(np.linalg.det(_near(view, size / 2))) ** -0.5
    return np.diag([shrink, shrink, 1]) @ view


def _from_above(quads: np.ndarray, size: np.ndarray) -> np.ndarray:
    if len(quads) < FEWEST:
        return np.eye(3)
    before = _log_widths(quads)

    def misfit(values: np.ndarray) -> np.ndarray:
        return _log_widths(_seen(_tilted(values[:2], size), quads)) - values[2]

    fit = least_squares(misfit, [0, 0, np.median(before)], loss="soft_l1", f_scale=OUTLYING)
    change = before - fit.x[2] - fit.fun
    # Among few pieces, the fit itself hides much of their spread.
    spread = _spread(fit.fun) * len(quads) / (len(quads) - 2 * len(fit.x))
    clear = np.linalg.norm(change - change.mean()) > SIGNIFICANT * spread and np.ptp(change) > LEAST_SLOPE
    return _tilted(fit.x[:2], size) if clear else np.eye(3)
