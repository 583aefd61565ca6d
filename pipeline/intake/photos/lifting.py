"""The pieces of a table, lifted off it: upright, evenly lit and at one scale."""

from typing import NamedTuple

import cv2
import numpy as np

from ..fragments import Found, fitted_matrix
from .contours import STRIP, Outline
from .ground import Ground
from .straighten import box_corners, box_points, measure, straight_corners, unbent, upright, upright_mask

# A strip that fills less of its box than this is bent.
STRAIGHT_FILL = 0.9
SMALLEST_SIDE = 4
# A straight edge is blended with the ground for half a pixel, and is off by up to this share of the piece's side.
EDGE_ERROR = 0.004
# A torn edge is blended for this many working pixels, and then for these of the photograph.
HALO_WORKING, HALO_PIXELS = 1.5, 2
# Photographs whose scales differ by less than this factor are not resampled.
SAME_SCALE = 1.02
# Oblongs surely ran the same way if all are longer than the first, or if most exceed the second and agree to the third.
SURELY_LONG, OBLONG, OF_ONE_SHAPE, MOST_OBLONGS = 2.5, 1.12, 1.2, (0.1, 0.9)


class Lifted(NamedTuple):
    piece: np.ndarray
    found: Found
    to_file: np.ndarray


def lift(photo: np.ndarray, scale: float, ground: Ground, outline: Outline, straight: bool) -> Lifted:
    """`scale` is the photograph's size over the outline's. A piece that is not `straight` keeps its outline."""
    strip = outline.elongation > STRIP
    straight = straight and not (strip and outline.fill < STRAIGHT_FILL)
    beyond = ground.color_at(outline.box[0] * scale / photo.shape[1::-1])
    corners = straight_corners(photo, outline, scale, beyond) if straight else box_corners(outline, scale)
    found = place(corners)
    size = np.array(found.size)
    inset = round(0.5 + EDGE_ERROR * size.min()) if straight else 0
    piece, own = upright(photo, corners, size, inset), box_points(size, inset)
    if strip and not straight:
        piece = unbent(piece, upright_mask(outline, scale, size, scale + 1))
        own -= (size - piece.shape[1::-1]) / 2
    elif not straight:
        piece = np.dstack([piece, upright_mask(outline, scale, size, HALO_WORKING * scale + HALO_PIXELS)])
    light = ground.light(corners / photo.shape[1::-1])[[[0, 1], [3, 2]]]
    return Lifted(_unlit(piece, light), found, fitted_matrix(own, corners))


def place(corners: np.ndarray) -> Found:
    extents, angle = measure(corners)
    (x, y), (width, height) = (corners.mean(0) + 0.5).tolist(), np.maximum(extents.round(), SMALLEST_SIDE).tolist()
    return Found((x, y), (int(width), int(height)), angle)


def _unlit(piece: np.ndarray, light: np.ndarray) -> np.ndarray:
    """The piece under the usual light, given the light at its corners."""
    down, across = (np.linspace([1, 0], [0, 1], n, dtype=np.float32) for n in piece.shape[:2])
    piece = piece.copy()
    piece[..., :3] = (piece[..., :3] / (down @ light.astype(np.float32) @ across.T)[..., None]).round().clip(0, 255)
    return piece


def at_one_scale(photographs: list[list[Lifted]]) -> list[Lifted]:
    """Photographs may have been taken from different distances."""
    sides = [np.median([np.sqrt(np.prod(one.found.size)) for one in lifted]) for lifted in photographs]
    return [
        _enlarged(one, max(sides) / side)._replace(found=one.found._replace(photograph=index))
        for index, (lifted, side) in enumerate(zip(photographs, sides))
        for one in lifted
    ]


def _enlarged(one: Lifted, factor: float) -> Lifted:
    if factor < SAME_SCALE:
        return one
    piece = cv2.resize(one.piece, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)
    shift = (1 / factor - 1) / 2
    return Lifted(piece, one.found, one.to_file @ [[1 / factor, 0, shift], [0, 1 / factor, shift], [0, 0, 1]])


def of_one_shape(pieces: list[np.ndarray], rotate: bool) -> list[np.ndarray]:
    """For the solver. Oblongs stay oblong only if their long sides surely ran the same way; the rest become squares."""
    shapes = np.array([piece.shape[:2] for piece in pieces])
    ordered = np.sort(shapes)
    elongations = ordered[:, 1] / ordered[:, 0]
    low, high = np.quantile(elongations, MOST_OBLONGS)
    if not rotate:
        sizes = np.broadcast_to(np.median(shapes, axis=0), shapes.shape)
    elif elongations.min() > SURELY_LONG or (low > OBLONG and high < OF_ONE_SHAPE * low):
        usual = np.median(ordered, axis=0)
        sizes = np.where(shapes[:, :1] < shapes[:, 1:], usual, usual[::-1])
    else:
        sizes = np.full(shapes.shape, np.median(np.sqrt(shapes.prod(1))))
    return [
        cv2.resize(piece, size[::-1].round().astype(int).tolist(), interpolation=cv2.INTER_CUBIC)
        for piece, size in zip(pieces, sizes)
    ]
