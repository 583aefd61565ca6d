"""Fragments packed in rows, all at one scale, with the outlines by which the page picks and marks them."""

import math

import cv2
import numpy as np
from PIL import Image

from ...answers.free_picture import outline_of
from ..sheet import MOST_PIXELS, Sheet, sheet_of

LONGEST_PIECE = 2048
# Between pieces, so that a shrunken one shows nothing of its neighbour.
GUTTER = 4
# An outline may stray by this share of its piece's size.
COARSENESS = 0.006


def ring_of(piece: np.ndarray) -> np.ndarray:
    points = outline_of(piece)[:, :2].astype(np.float32)
    return cv2.approxPolyDP(points, COARSENESS * max(piece.shape[:2]), True)[:, 0] @ np.array([1, 1j])


def make_sheet(pieces: list[np.ndarray], rings: list[np.ndarray]) -> Sheet:
    sizes = np.array([piece.shape[1::-1] for piece in pieces])
    scale = min(1, math.sqrt(0.75 * MOST_PIXELS / sizes.prod(1).sum()), LONGEST_PIECE / sizes.max())
    small = np.ceil(scale * sizes).astype(int)
    room, corners = max(small[:, 0].max(), int(math.sqrt((small + GUTTER).prod(1).sum()))), 0 * small
    left = top = bottom = 0
    for index in np.argsort(-small[:, 1]):
        if left + small[index, 0] > room:
            left, top = 0, bottom + GUTTER
        corners[index] = left, top
        left, bottom = left + small[index, 0] + GUTTER, max(bottom, top + small[index, 1])
    sheet = Image.new("RGBA", (int(room), int(bottom)))
    for piece, size, corner in zip(pieces, small.tolist(), corners.tolist()):
        sheet.paste(Image.fromarray(piece).convert("RGBA").resize(size), tuple(corner))
    outlines = [np.column_stack([ring.real, ring.imag]).tolist() for ring in rings]
    return sheet_of(sheet, boxes=np.hstack([corners, small]).tolist(), sizes=sizes.tolist(), outlines=outlines)
