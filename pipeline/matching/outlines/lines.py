"""Which way the lines run on a fragment. Bands, borders and brush strokes keep their direction across any gap."""

import cv2
import numpy as np

from ....model.outlines.sizes import FOLDS, LINE_BLURS

# Gradients are taken in cells of so many of the outlines' pixels.
FINE = 2
# They are summed in cells of so many.
COARSE = 8
# In fine cells. So near to the outline, a gradient may be a bevel's or a shadow's.
RIM = 3
# The energy of a gradient that is mere noise.
NOISE = np.float32(4)


def read_lines(piece: np.ndarray, points: np.ndarray, normals: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """(points, reaches, FOLDS): the mean direction of the gradients near each point, further round it, and everywhere.

    Each is a complex number whose angle is that against the normal, times the fold. Its length is their agreement.
    """
    cells = np.maximum(np.round(np.multiply(piece.shape[1::-1], scale / COARSE)), 1).astype(int)
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    small = cv2.resize(piece, (cells * (COARSE // FINE)).tolist(), interpolation=method)
    inside = cv2.erode((small[..., 3] > 250).view(np.uint8), None, iterations=RIM, borderValue=0)  # type: ignore[call-overload]
    x, y = (cv2.Scharr(small[..., :3].copy(), cv2.CV_32F, *way, scale=1 / 32) for way in ((1, 0), (0, 1)))
    xx, yy, xy = (cv2.transform(one, np.ones((1, 3))) * inside for one in (x * x, y * y, x * y))
    energy, cos, sin = xx + yy, xx - yy, 2 * xy
    planes = [cos, sin, (cos * cos - sin * sin) / (energy + 1e-6), 2 * cos * sin / (energy + 1e-6)]
    sums = cv2.resize(cv2.merge(planes), cells.tolist(), interpolation=cv2.INTER_AREA)
    weights = cv2.resize(energy + NOISE * inside, cells.tolist(), interpolation=cv2.INTER_AREA) + 1e-3
    places = np.column_stack([points.real, points.imag]) * cells / (scale * np.array(piece.shape[1::-1]))
    columns, rows = places.astype(int).clip(0, cells - 1).T
    means = [
        np.divide(*(cv2.GaussianBlur(one, (0, 0), blur / COARSE)[rows, columns].T for one in (sums, weights))).T
        for blur in LINE_BLURS
    ]
    means.append(np.tile(sums.sum((0, 1)) / weights.sum(), (len(points), 1)))
    turns = normals.conj()[:, None, None] ** np.array(FOLDS)
    return (np.ascontiguousarray(np.stack(means, 1), np.float32).view(np.complex64) * turns).astype(np.complex64)
