"""A fragment as the network reads it: even steps along its outline, and the colours inwards from each."""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....model.outlines.sizes import DEPTHS, STEP

LEAST_POINTS = 8
# OpenCV takes fewer than 32,767 rows of places.
READ_AT_ONCE = 32_000
# Takes the pixels' staircase out of an outline.
SMOOTHING = 1.2
# For each band of depths: how often the picture is halved, and the blur, in half steps, of the direction inwards.
BANDS = ((slice(0, 4), 0, 2.0), (slice(4, 7), 1, 4.0), (slice(7, None), 2, 8.0))


def trace(alpha: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """Two points for each step, as x + iy times `scale`, clockwise on the screen round the largest part of a mask."""
    contours = cv2.findContours((alpha >= 128).astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return _evenly(max(contours, key=cv2.contourArea), scale)


def trace_holes(alpha: np.ndarray, scale: float, least_area: float) -> list[np.ndarray]:
    """The same round each of that part's holes. They run the other way, so the piece lies on the same side."""
    contours, family = cv2.findContours((alpha >= 128).astype(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    areas = np.array(list(map(cv2.contourArea, contours)))
    holes = np.flatnonzero((family[0, :, 3] == areas.argmax()) & (areas >= least_area))
    return [_evenly(contours[hole], scale) for hole in holes.tolist()]


def _evenly(contour: np.ndarray, scale: float) -> np.ndarray:
    ring = gaussian_filter1d(contour[::-1, 0] @ np.array([1, 1j]), SMOOTHING * max(1, 1 / scale), mode="wrap")
    # The contour runs through the middles of the outermost pixels.
    ring = (ring + 0.5 * outwards(ring, 1.0)) * scale
    ring = np.append(ring, ring[0])
    along = np.append(0, np.cumsum(np.abs(np.diff(ring))))
    count = max(LEAST_POINTS, round(along[-1] / STEP))
    return np.interp(np.linspace(0, along[-1], 2 * count, endpoint=False), along, ring)


def outwards(ring: np.ndarray, blur: float) -> np.ndarray:
    """Unit normals."""
    along = gaussian_filter1d(np.roll(ring, -1) - np.roll(ring, 1), blur, mode="wrap") + 1e-9
    return -1j * along / np.abs(along)


def probes(ring: np.ndarray) -> np.ndarray:
    """Where the colours of each point are read."""
    return np.hstack([ring[:, None] - outwards(ring, blur)[:, None] * DEPTHS[band] for band, _, blur in BANDS])


def read_colors(piece: np.ndarray, places: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """(steps, 2, depths, 4): RGB times alpha, and alpha, at the `probes` of an RGBA piece traced at `scale`."""
    level, bands = cv2.cvtColor(piece, cv2.COLOR_RGBA2mRGBA), []
    if scale != 1:
        level = cv2.resize(
            level, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 0.7 else cv2.INTER_LINEAR
        )
        places = places + (scale - 1) / 2 * (1 + 1j)
    for band, halvings, _ in BANDS:
        level = cv2.pyrDown(level) if halvings else level
        at = (places[:, band] / 2**halvings).astype(np.complex64)
        parts = np.array_split(at, 1 + len(at) // READ_AT_ONCE)
        bands.append(np.vstack([cv2.remap(level, one.real.copy(), one.imag.copy(), cv2.INTER_LINEAR) for one in parts]))
    return np.hstack(bands).reshape(-1, 2, len(DEPTHS), 4)


def steps(ring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each step, and its normal."""
    points = ring.reshape(-1, 2).mean(1)
    return points, outwards(points, 1.5)
