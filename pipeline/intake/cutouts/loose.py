"""Fragments that came as a file each, transparent or on a flat ground."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...pictures.images import HALF_OPAQUE
from ...pictures.masks import visible
from ...runtime.progress import progress
from ..cleaning.backgrounds import PIECE_SHARE, border_color, has_plain_border, on_background
from ..files import Pictures
from ..fragments import Fragments, shifts
from ..hints import Hints
from .features import some_of
from .matte import cut_out, find_matte
from .patches import find_patches

# In pixels around a crop, and as a share of the usual width around a file.
MARGIN, AROUND = 2, 0.04
# Fainter pixels do not count as part of a piece.
FAINT = HALF_OPAQUE // 8


def rough_masks(pieces: Sequence[np.ndarray], hints: Hints) -> list[np.ndarray] | None:
    """Enough to judge their shapes by. None if the files have neither transparency nor a ground."""
    if 2 * sum(piece.shape[2] == 4 for piece in pieces) > len(pieces):
        return list(map(visible, pieces))
    if hints.background == () or not (hints.background or np.mean(list(map(has_plain_border, pieces))) >= PIECE_SHARE):
        return None
    masked = (on_background([piece], _ground_of(piece, hints)) or [piece] for piece in pieces)
    return [visible(piece) for (piece,) in masked]


def read_loose(pictures: Pictures, hints: Hints) -> Fragments:
    sample = some_of([piece for piece in pictures.arrays if piece.shape[2] == 3])
    masks = rough_masks(sample, hints) if sample else None
    width = float(np.median([mask.sum() for mask in masks])) ** 0.5 if masks else 0
    cut = [
        _off_ground(piece, _ground_of(piece, hints), width) if width and piece.shape[2] == 3 else _cropped(piece)
        for piece in progress(pictures.arrays, "Cutting out")
    ]
    pieces, corners = [piece for piece, _ in cut], np.array([corner for _, corner in cut])
    notes = ("background masked",) * bool(width)
    return Fragments(pictures.label, pictures.names, pieces, hints.grid, notes=notes, to_file=shifts(corners))


def _ground_of(piece: np.ndarray, hints: Hints) -> tuple[int, ...]:
    return hints.background or tuple(border_color(piece)[0].tolist())


def _off_ground(piece: np.ndarray, color: tuple[int, ...], width: float) -> tuple[np.ndarray, np.ndarray]:
    """A piece may reach its file's border, so more ground is laid around it."""
    around = round(AROUND * width)
    piece = cv2.copyMakeBorder(piece, around, around, around, around, cv2.BORDER_CONSTANT, value=color)
    matte = find_matte(piece, np.reshape(color, (1, 1, 3)), width)
    if not (patches := find_patches(matte.odds > 0)):
        return _cropped(np.zeros((1, 1, 4), np.uint8))
    cut, corner = cut_out(piece, matte, *patches[0])
    return cut * (cut[..., 3:] > 0), corner - around


def _cropped(piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """RGBA with a narrow transparent margin, and the (x, y) of its top left in the file."""
    piece = piece if piece.shape[2] == 4 else cv2.cvtColor(piece, cv2.COLOR_RGB2RGBA)
    left, top, width, height = cv2.boundingRect((piece[..., 3] >= FAINT).astype(np.uint8))
    crop = np.pad(piece[top : top + height, left : left + width], ((MARGIN, MARGIN), (MARGIN, MARGIN), (0, 0)))
    return crop, np.array([left, top]) - MARGIN
