"""Paper is bare between its strokes, which tells it from a picture and shows how it was lit."""

from collections.abc import Sequence

import numpy as np

from .masks import visible

# Pieces are paper if two thirds of each are at least this share as light as its lightest parts.
PAPER = 0.88


def paper_levels(piece: np.ndarray) -> np.ndarray:
    """The grey that a third of it is darker than, and that of its lightest parts."""
    sample = piece[::3, ::3]
    greys = (sample[..., :3] @ np.float32([0.299, 0.587, 0.114]))[visible(sample)]
    return np.percentile(greys, [33, 85]).clip(1) if greys.size else np.ones(2)


def is_paper(pieces: Sequence[np.ndarray]) -> bool:
    return bool(np.median([np.divide(*paper_levels(piece)) for piece in pieces[:: 1 + len(pieces) // 50]]) > PAPER)
