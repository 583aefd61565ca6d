"""Pieces of a grid that were saved on a plain background, which becomes their mask."""

import numpy as np

from ...pictures.paper import is_paper

# The share of a piece's border that is background.
BORDER_SHARE = 0.8
# The share of the pieces for which that must hold.
PIECE_SHARE = 0.9
# In grey levels: a border is flat within this.
FLAT = 2
# It is no background if it strays by more.
MOST_NOISE = 20
# The piece inside differs from a noisy border by this multiple of the noise.
PIECE_CONTRAST = 3
# A piece fills this share of its box. Text and line drawings have plain borders too, but do not.
LEAST_SOLID = 0.6
# It has this share of the usual piece's area.
LEAST_OF_USUAL = 0.5
# The share of the pieces that must be so.
MOST_SOLID = 0.75
# In grey levels: how much lighter paper is than a dark ground.
PAPER_CONTRAST = 120
# Even a bent strip fills this share of its file.
LEAST_PAPER = 0.25


def border_color(piece: np.ndarray) -> tuple[np.ndarray, int]:
    """The usual colour of a piece's border, and how far most of the border strays from it."""
    border = np.concatenate([piece[0], piece[-1], piece[:, 0], piece[:, -1]])[:, :3].astype(np.int16)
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
    from ..photographs.cutting import off_ground

    masks = [off_ground(piece, color or tuple(border_color(piece)[0].tolist())) for piece in pieces]
    if not color and not _are_solid(masks):
        return None
    return [
        np.dstack([piece[..., :3], mask * (piece[..., 3] if piece.shape[2] == 4 else np.uint8(255))])
        for piece, mask in zip(pieces, masks)
    ]


def off_dark_ground(strip: np.ndarray) -> np.ndarray:
    """Masked, if it is paper on a dark ground. Each is judged alone, since a pile may come from several scanners."""
    ground, paper = border_color(strip)[0].max(), np.quantile(strip[::4, ::4, :3].max(2), 1 - LEAST_PAPER)
    if paper - ground < PAPER_CONTRAST or not has_plain_border(strip):
        return strip
    from ..photographs.cutting import filled

    masked = np.dstack([strip, 255 * filled(strip.max(2) > (ground + paper) / 2)])
    return masked if is_paper([masked]) else strip


def _are_solid(masks: list[np.ndarray]) -> bool:
    areas = np.array([mask.sum() for mask in masks])
    boxes = np.array([mask.any(0).sum() * mask.any(1).sum() for mask in masks])
    return bool(np.mean((areas > LEAST_SOLID * boxes) & (areas > LEAST_OF_USUAL * np.median(areas))) >= MOST_SOLID)
