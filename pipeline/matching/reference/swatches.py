"""Pieces in grey, each shrunk until the largest disc inside it has about one size."""

from typing import NamedTuple

import cv2
import numpy as np

from ...pictures.depths import depths
from ...pictures.masks import visible

# That disc's radius, in a swatch's pixels.
RADIUS = 16.0
# So many such pixels at the rim are not looked at.
RIM = 1.2
POINTS = 256
# Pieces share a zoom if their sizes are within this factor.
SIZE_STEP = 1.5
# There are so many such steps below the usual size.
SMALLER = 2
# There are so many above it.
LARGER = 2
MIDDLE = 0.5 + 0.5j
# Shares of red, green and blue.
Plane = tuple[float, float, float]
GREY: Plane = (0.299, 0.587, 0.114)
HUES: list[Plane] = [(1, -1, 0), (0.5, 0.5, -1)]
# In grey levels. Compression alone leaves less than this.
LEAST_HUE = 4.0


class Swatch(NamedTuple):
    zoom: float  # from the piece's pixels
    grey: np.ndarray
    inside: np.ndarray
    middle: complex  # of a disc that lies inside and shows much
    points: np.ndarray  # spread over all of it, as seen from the middle
    detail: float  # in grey levels

    def softened(self, blur: float) -> np.ndarray:
        """What lies outside does not bleed in."""
        weights = self.inside.astype(np.float32)
        return _blurred(self.grey * weights, blur) / (_blurred(weights, blur) + 1e-6)


def as_plane(picture: np.ndarray, plane: Plane = GREY) -> np.ndarray:
    return picture[..., :3] @ np.array(plane, np.float32)


def planes_shown(reference: np.ndarray) -> list[Plane]:
    """A grey or toned picture has no hue that its grey does not tell."""
    sample = resized(reference[..., :3], 64 / max(reference.shape[:2])).reshape(-1, 3)
    tones = np.vander(as_plane(sample) / 255, 3)
    hues = np.column_stack([as_plane(sample, plane) for plane in HUES])
    spreads = (hues - tones @ np.linalg.lstsq(tones, hues)[0]).std(0)
    return [GREY, *(plane for plane, spread in zip(HUES, spreads) if spread > LEAST_HUE)]


def resized(picture: np.ndarray, zoom: float) -> np.ndarray:
    """The point z comes to lie at `zoomed(z, zoom)`."""
    short = max(0, int(2 / zoom) + 1 - min(picture.shape[:2]))
    picture = cv2.copyMakeBorder(picture, 0, short, 0, short, cv2.BORDER_REPLICATE)
    return cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)


def zoomed(points: np.ndarray, zoom: float | np.ndarray) -> np.ndarray:
    return (points + MIDDLE) * zoom - MIDDLE


def read_at(picture: np.ndarray, points: np.ndarray) -> np.ndarray:
    flat = points.astype(np.complex64).reshape(-1, points.shape[-1])
    read = cv2.remap(picture, flat.real.copy(), flat.imag.copy(), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return read.reshape(*points.shape, *picture.shape[2:])


def make_swatches(pieces: list[np.ndarray]) -> list[Swatch]:
    radii = np.array([_radius(piece) for piece in pieces])
    usual = float(np.median(radii))
    steps = np.round(np.log(radii / usual) / np.log(SIZE_STEP)).clip(-SMALLER, LARGER)
    return [_swatch(piece, RADIUS / (usual * SIZE_STEP**step)) for piece, step in zip(pieces, steps.tolist())]


def _radius(piece: np.ndarray) -> float:
    step = 1 + min(piece.shape[:2]) // 100
    return max(step * float(depths(visible(piece[::step, ::step])).max()), 1.0)


def _blurred(values: np.ndarray, blur: float) -> np.ndarray:
    return cv2.GaussianBlur(values, (0, 0), blur)


def _swatch(piece: np.ndarray, zoom: float) -> Swatch:
    grey, depth = resized(as_plane(piece), zoom), depths(resized(visible(piece).astype(np.float32), zoom) > 0.9)
    inside = depth >= min(1 + RIM * (piece.shape[2] == 4), depth.max())
    plain = Swatch(zoom, grey, inside, 0j, np.zeros(0), 0.0)
    detail = _blurred(np.abs(plain.softened(1) - plain.softened(4)) * inside, RADIUS / 2)
    y, x = np.unravel_index(((detail + 0.1) * np.minimum(depth, RADIUS) ** 4).argmax(), depth.shape)
    # Steps of the golden ratio spread the points evenly, with no rows or columns of their own.
    everywhere = np.argwhere(inside) @ np.array([1j, 1]) - complex(x, y)
    points = everywhere[(np.arange(POINTS) * 0.618034 % 1 * len(everywhere)).astype(int)]
    return plain._replace(middle=complex(x, y), points=points, detail=float(detail[y, x]))
