"""What happens to real pieces one by one, for training: broken outlines, uneven light, tilt and turns.

The families are wider than any one test condition, since real damage will differ.
"""

import functools

import numpy as np

from ...model.sizes import PIECE
from .masks import filled, nearest_visible
from .outlines import blob, chipped, ragged

# Drawing an outline costs as much as training on the piece, so each style keeps a stock of them.
STYLES = 16
STOCK = 96


@functools.cache
def _outline(rounded: bool, style: int, number: int) -> tuple[np.ndarray, np.ndarray]:
    """The pieces of one puzzle share a style."""
    shared, rng = np.random.default_rng([style, rounded]), np.random.default_rng([style, rounded, number + 1])
    if rounded:
        mask = blob(PIECE, rng, shared.uniform(0.58, 0.78), shared.uniform(0.1, 0.22))
    elif style % 8 == 7:
        mask = chipped(PIECE, rng, shared.uniform(3, 12))
    else:
        mask = ragged(PIECE, rng, shared.uniform(1, 7), shared.uniform(1, 4), shared.uniform(3, 10))
    nearest, distance = nearest_visible(mask)
    return nearest.astype(np.int16), distance


def break_outlines(pieces: np.ndarray, rounded: bool, rng: np.random.Generator) -> np.ndarray:
    """Whole pieces to masked ones, in the form that the network takes."""
    style, numbers = int(rng.integers(STYLES)), rng.integers(STOCK, size=len(pieces)).tolist()
    return np.stack([filled(piece, *_outline(rounded, style, number)) for piece, number in zip(pieces, numbers)])


def light_unevenly(pieces: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give each piece its own exposure and white balance, and sometimes its own black level."""
    import cv2

    spread = rng.uniform(0.04, 0.24)
    gains = 1 + spread * rng.uniform(-1, 1, (len(pieces), 1))
    gains = gains * (1 + spread * rng.uniform(0, 0.45) * rng.uniform(-1, 1, (len(pieces), 3)))
    lifts = rng.normal(0, 25 * spread, (len(pieces), 1, 1)) * (rng.random() < 0.2)
    tables = np.tile(np.arange(256, dtype=np.uint8)[:, None], (len(pieces), 1, pieces.shape[3]))
    tables[..., :3] = (tables[..., :3] * gains[:, None] + lifts).round().clip(0, 255)
    return np.stack([cv2.LUT(piece, table[:, None]) for piece, table in zip(pieces, tables)])


def tilt(pieces: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pieces that were straightened by eye or by machine are a little off in angle and size."""
    import cv2

    spread, middle = rng.uniform(0.3, 2), ((PIECE - 1) / 2,) * 2
    tilted = []
    for piece, angle, zoom in zip(pieces, *rng.normal(0, spread, (2, len(pieces)))):
        matrix = cv2.getRotationMatrix2D(middle, angle, 1 + 0.018 * abs(angle) + 0.01 * abs(zoom))
        tilted.append(cv2.warpAffine(piece, matrix, (PIECE, PIECE), borderMode=cv2.BORDER_REPLICATE))
    return np.stack(tilted)


def turn_at_random(pieces: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The turned pieces, and the anticlockwise quarter turns that set each upright again."""
    turns = rng.integers(4, size=len(pieces))
    return np.stack([np.rot90(piece, -turn) for piece, turn in zip(pieces, turns)]), turns


def every_turn(squares: np.ndarray) -> np.ndarray:
    """Four times as many: each at 0 to 3 anticlockwise quarter turns."""
    return np.stack([np.rot90(square, by) for square in squares for by in range(4)])
