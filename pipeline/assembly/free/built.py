"""A part that is already built. Its owner will not move it, so the answer is laid round it."""

import numpy as np

from ...pictures.masks import visible

# A built part has at least so many times the area of the usual other piece, and of the next largest.
OVER_USUAL, OVER_NEXT = 3.5, 1.5


def built_part(pieces: list[np.ndarray]) -> int | None:
    """Which of a group's pieces it is, if any."""
    areas = np.array([visible(piece[::2, ::2]).sum() for piece in pieces])
    *others, largest = np.sort(areas)
    stands_out = others and largest >= max(OVER_USUAL * np.median(others), OVER_NEXT * others[-1])
    return int(areas.argmax()) if stands_out else None
