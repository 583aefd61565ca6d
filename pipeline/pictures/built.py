"""A part that is already built. Its owner will not move it, so the answer is laid round it."""

import numpy as np

from .masks import visible

# A built part has at least so many times the area of the usual other piece.
OVER_USUAL = 3.5
# It has so many times that of the next largest.
OVER_NEXT = 1.5
# Two of a jigsaw's pieces together have so many times the usual area. One with four large tabs comes near it.
TWO = 1.85


def are_single(pieces: list[np.ndarray]) -> bool:
    """Whether each could fill one cell of a grid."""
    areas = _areas(pieces)
    return bool(areas.max() < TWO * np.median(areas))


def built_part(pieces: list[np.ndarray]) -> int | None:
    """Which of a group's pieces it is, if any."""
    areas = _areas(pieces)
    *others, largest = np.sort(areas)
    stands_out = others and largest >= max(OVER_USUAL * np.median(others), OVER_NEXT * others[-1])
    return int(areas.argmax()) if stands_out else None


def _areas(pieces: list[np.ndarray]) -> np.ndarray:
    return np.array([visible(piece[::2, ::2]).sum() for piece in pieces])
