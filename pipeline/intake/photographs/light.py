"""Light that falls off across a table, as its ground shows it, is taken out of the pieces."""

import cv2
import numpy as np

from .ground import PEDESTAL, Ground

# A nearly black ground shows glare and noise more than the light, so it counts only as it rises between these levels.
LIT_LEVELS = (40, 90)
# Larger changes are mostly the sheen of the ground, which the pieces do not share.
LIGHT_LIMITS = (0.87, 1.15)


def light_of(ground: Ground) -> np.ndarray:
    """A small map of the light over the usual light. It bends less than the ground's colour, which shadows dent."""
    shape = ground.color.shape[:2]
    ys, xs = (np.indices(shape).reshape(2, -1) + 0.5) / np.array(shape)[:, None] - 0.5
    terms = np.column_stack([np.ones_like(xs), xs, ys, xs * xs, xs * ys, ys * ys])
    weights = cv2.resize(ground.shows.astype(np.float32), shape[::-1], interpolation=cv2.INTER_AREA).ravel() + 1e-3
    colors = np.exp(ground.color).reshape(-1, 3) - PEDESTAL
    fitted = terms @ np.linalg.lstsq(terms * weights[:, None], colors.mean(1) * weights, rcond=None)[0]
    level, strength = np.maximum(fitted, 1), np.interp(np.median(colors.max(1)), LIT_LEVELS, [0, 1])
    return (np.clip(level / np.median(level), *LIGHT_LIMITS) ** strength).reshape(shape).astype(np.float32)


def evenly_lit(piece: np.ndarray, to_file: np.ndarray, light: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`shape` is that of the photograph."""
    to_map = to_file * np.divide(light.shape[::-1], shape[1::-1])[:, None] - [0, 0, 0.5]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    lit = cv2.warpAffine(light, to_map, piece.shape[1::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)
    return cv2.divide(piece, cv2.merge([lit] * 3 + [np.ones_like(lit)] * (piece.shape[2] - 3)), dtype=cv2.CV_8U)
