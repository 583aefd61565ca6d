"""Pieces of any size and outline, as the network takes them."""

from collections.abc import Sequence

import numpy as np

from ...model.sizes import DISTANCE_STEPS, PIECE
from .images import HALF_OPAQUE, resize_pieces

# A piece that shows less of itself than this share of the usual piece cannot be placed.
LEAST_VISIBLE = 0.03
# Masked pieces within this share of the usual size are padded to it. Others are stretched.
PADDING = 0.25


def visible(piece: np.ndarray) -> np.ndarray:
    return piece[..., 3] >= HALF_OPAQUE if piece.shape[2] == 4 else np.ones(piece.shape[:2], bool)


def empty_pieces(pieces: Sequence[np.ndarray]) -> list[int]:
    """The indices of the pieces whose masks leave almost nothing."""
    areas = np.array([visible(piece).sum() if piece.shape[2] == 4 else piece[..., 0].size for piece in pieces])
    usual = np.median(areas[areas > 0]) if areas.any() else 1
    return [index for index in np.flatnonzero(areas < LEAST_VISIBLE * usual).tolist() if pieces[index].shape[2] == 4]


def nearest_visible(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the flat index of the nearest visible one, and its distance as the network reads it."""
    import cv2

    if not mask.any():
        return np.zeros(mask.shape, np.intp), np.full(mask.shape, 255, np.uint8)
    distance, labels = cv2.distanceTransformWithLabels(
        (~mask).astype(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    return np.flatnonzero(mask)[labels.astype(np.intp) - 1], np.minimum(distance * DISTANCE_STEPS, 255).astype(np.uint8)


def filled(piece: np.ndarray, nearest: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Carry the colours of the true outline out to the border, with a channel that says how far they came."""
    words = np.zeros((*nearest.shape, 4), np.uint8)
    words[..., :3] = piece[..., :3]
    result = words.view(np.uint32).ravel()[nearest][..., None].view(np.uint8)
    result[..., 3] = distance
    return result


def _scaled_mask(mask: np.ndarray) -> np.ndarray:
    import cv2

    return cv2.resize(mask.astype(np.float32), (PIECE, PIECE), interpolation=cv2.INTER_AREA) > 0.6


def scaled_pieces(stored: np.ndarray) -> np.ndarray:
    """A work folder's pieces, whose hidden pixels are already filled, as the network takes them."""
    colors = resize_pieces(stored, PIECE)
    if stored.shape[3] == 3:
        return colors
    distances = np.stack([nearest_visible(_scaled_mask(visible(piece)))[1] for piece in stored])
    return np.concatenate([colors, distances[..., None]], axis=3)


def masked_piece(piece: np.ndarray) -> np.ndarray:
    """One RGB or RGBA piece as (96, 96, 4). What lies under its mask plays no part."""
    mask = visible(piece)
    if not mask.any():
        piece = np.zeros_like(piece)
    if mask.shape != (PIECE, PIECE):
        piece = resize_pieces([filled(piece, *nearest_visible(mask))], PIECE)[0]
        mask = _scaled_mask(mask)
    return filled(piece, *nearest_visible(mask))


def _box(mask: np.ndarray) -> tuple[slice, slice]:
    rows, columns = np.flatnonzero(mask.any(1)), np.flatnonzero(mask.any(0))
    return np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] if len(rows) else np.s_[:, :]


def _on_one_canvas(pieces: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Pieces of one size lose the margin that they share. Others lose their own, and are centred at the usual size."""
    if len({piece.shape[:2] for piece in pieces}) == 1:
        masks = [visible(piece) for piece in pieces]
        box = _box(np.any(masks, axis=0))
        # If the pieces wander about their canvas, their place on it means nothing.
        if np.median([mask[_box(mask)].size for mask in masks]) > 0.7 * masks[0][box].size:
            return [piece[box] for piece in pieces]
    cropped = [piece[_box(visible(piece))] for piece in pieces]
    usual = np.quantile([piece.shape[:2] for piece in cropped], 0.8, axis=0).astype(int)
    padded = []
    for piece in cropped:
        short = np.maximum(usual - piece.shape[:2], 0)
        if piece.shape[2] == 4 and (short <= PADDING * usual).all():
            piece = np.pad(piece, [*((n // 2, n - n // 2) for n in short), (0, 0)])
        padded.append(piece)
    return padded


def network_pieces(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """RGB or RGBA pieces for a model that reads masks: (N, 96, 96, 3), or with a fourth channel if any is masked."""
    if all(piece.shape[2] == 3 for piece in pieces):
        return resize_pieces(list(pieces), PIECE)
    return np.stack([masked_piece(piece) for piece in _on_one_canvas(pieces)])
