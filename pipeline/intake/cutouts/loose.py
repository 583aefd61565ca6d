"""Fragments that came as a file each, transparent or on a flat ground."""

import cv2
import numpy as np

from ...pictures.images import HALF_OPAQUE
from ..cleaning.backgrounds import on_background
from ..files import Pictures
from ..fragments import Fragments, shifts
from ..hints import Hints

MARGIN = 2


def read_loose(pictures: Pictures, hints: Hints) -> Fragments:
    pieces = pictures.arrays
    if all(piece.shape[2] == 3 for piece in pieces) and hints.background != ():
        color = np.median([piece[0, 0] for piece in pieces], axis=0).astype(int)
        pieces = on_background(pieces, hints.background or tuple(color.tolist())) or pieces
    crops, corners = zip(*map(_cropped, pieces))
    return Fragments(pictures.label, pictures.names, list(crops), hints.grid, rotate=True, to_file=shifts(corners))


def _cropped(piece: np.ndarray) -> tuple[np.ndarray, tuple[int, int]]:
    """RGBA with a narrow transparent margin, and the (x, y) of its top left in the file."""
    piece = piece if piece.shape[2] == 4 else cv2.cvtColor(piece, cv2.COLOR_RGB2RGBA)
    left, top, width, height = cv2.boundingRect((piece[..., 3] >= HALF_OPAQUE // 8).astype(np.uint8))
    crop = np.pad(piece[top : top + height, left : left + width], ((MARGIN, MARGIN), (MARGIN, MARGIN), (0, 0)))
    return crop, (left - MARGIN, top - MARGIN)
