"""Pieces that were saved on a plain background, which becomes their mask."""

import numpy as np

# The share of a piece's border that is background, and the share of pieces for which that must hold.
BORDER_SHARE, PIECE_SHARE = 0.8, 0.9
# Text and line drawings have plain borders too, but are mostly background inside as well.
LEAST_SOLID = 0.6
# A piece covers this share of its picture and the second of the usual piece. The third of the pieces must be so.
LEAST_COVER, LEAST_OF_USUAL, MOST_SOLID = 0.1, 0.5, 0.75
# In grey levels: a border is flat within the first, and no background beyond the second.
FLAT, MOST_NOISE = 2, 20
# In multiples of a border's noise: the piece inside differs by the first, and a pixel of it by the second.
PIECE_CONTRAST, PIXEL_CONTRAST = 3, 4
# A pixel that differs by more grey levels is never background. A border within the second has a given colour.
MOST_TOLERANCE, GIVEN_TOLERANCE = 36, 8
# An outline that is fainter than this share of the piece runs through JPEG's ripples, and is drawn again at the second.
RIPPLE_SHARE, ABOVE_RIPPLES = 0.2, 0.4
# Patches under this share of the largest are specks.
SPECK = 0.1


def _border(piece: np.ndarray) -> np.ndarray:
    return np.concatenate([piece[0], piece[-1], piece[:, 0], piece[:, -1]])[:, :3].astype(np.int16)


def border_color(piece: np.ndarray) -> tuple[np.ndarray, int]:
    """The usual colour of a piece's border, and how far most of the border strays from it."""
    border = _border(piece)
    color = np.sort(border, axis=0)[len(border) // 2]
    return color, int(np.sort(np.abs(border - color).max(1))[int(BORDER_SHARE * len(border))])


def has_plain_border(piece: np.ndarray) -> bool:
    color, noise = border_color(piece)
    if piece.shape[2] == 4 or noise > MOST_NOISE:
        return False
    return noise <= FLAT or np.median(np.abs(piece[::4, ::4] - color).max(2)) > PIECE_CONTRAST * noise


def on_background(pieces: list[np.ndarray], color: tuple[int, ...] | None) -> list[np.ndarray] | None:
    """RGBA pieces, or None if they do not lie on a background. A `color` is taken on trust."""
    if not color:
        allowed = int((1 - PIECE_SHARE) * len(pieces))
        for piece in pieces:
            allowed -= not has_plain_border(piece)
            if allowed < 0:
                return None
    masks = []
    for piece in pieces:
        own, noise = border_color(piece)
        if color:
            noise = noise if np.abs(own - color).max() <= GIVEN_TOLERANCE else 0
            masks.append(_mask(piece, np.array(color), max(noise, 1) if np.any(own != color) else noise))
        else:
            masks.append(_mask(piece, own, noise))
    if not color and not _are_solid(masks):
        return None
    return [
        np.dstack([piece[..., :3], mask * (piece[..., 3] if piece.shape[2] == 4 else np.uint8(255))])
        for piece, mask in zip(pieces, masks)
    ]


def _mask(piece: np.ndarray, color: np.ndarray, noise: int) -> np.ndarray:
    import cv2

    distance = np.abs(piece[..., :3] - color.astype(np.int16)).max(2)
    mask = _outline((distance > min(PIXEL_CONTRAST * noise, MOST_TOLERANCE)).astype(np.uint8))
    # JPEG leaves faint ripples around a piece even where the border is spotless.
    edge = distance[mask > cv2.erode(mask, np.ones((3, 3), np.uint8))]
    if len(edge) and np.median(edge) < RIPPLE_SHARE * np.median(distance[mask > 0]):
        bar = min(MOST_TOLERANCE, ABOVE_RIPPLES * np.median(distance[mask > 0]))
        mask = _outline(cv2.morphologyEx((distance > bar).astype(np.uint8), cv2.MORPH_OPEN, np.ones((2, 2), np.uint8)))
    return mask


def _outline(differs: np.ndarray) -> np.ndarray:
    """The largest patch, with its holes filled: a piece may hold the background's colour too."""
    import cv2

    contours, _ = cv2.findContours(differs, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    areas = [cv2.contourArea(contour) for contour in contours]
    kept = [contour for contour, area in zip(contours, areas) if area >= SPECK * max(areas)]
    return cv2.drawContours(np.zeros_like(differs), kept, -1, [1], cv2.FILLED)


def _are_solid(masks: list[np.ndarray]) -> bool:
    """Pieces on a background fill their box, lie clear of the border, and are much of a size."""
    areas = np.array([mask.sum() for mask in masks])
    boxes = np.array([mask.any(0).sum() * mask.any(1).sum() for mask in masks])
    shares = areas / [mask.size for mask in masks]
    solid = (areas > LEAST_SOLID * boxes) & (shares > LEAST_COVER) & (areas > LEAST_OF_USUAL * np.median(areas))
    return bool(solid.mean() >= MOST_SOLID)
