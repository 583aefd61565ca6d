"""Samples of the pieces' sides, from the outside in."""

import functools

import numpy as np

# Frames and rims are looked for in this share of a piece's shorter side.
DEEPEST = 0.1
# That depth stays within these pixels, and never passes a quarter of the side.
DEPTH_LIMITS = (4, 60)
SAMPLED_PIECES, SAMPLED_ALONG = 64, 32
# This share of each end of a side belongs to the frame that runs across it.
CORNER = 0.12


def sides_of(pieces: list[np.ndarray], depth: int) -> np.ndarray:
    """(3, 4N, depth, along): each top, bottom, left and right."""
    strips = []
    for piece in pieces:
        for facing in (piece[..., :3], piece.swapaxes(0, 1)[..., :3]):
            strips += [facing[:depth, _along(facing.shape[1])], facing[: -depth - 1 : -1, _along(facing.shape[1])]]
    return np.moveaxis(np.array(strips), 3, 0).astype(np.float32, order="C")


def shortest_side(pieces: list[np.ndarray]) -> int:
    return min(min(piece.shape[:2]) for piece in pieces)


def search_depth(pieces: list[np.ndarray]) -> int:
    side = shortest_side(pieces)
    return min(int(np.clip(round(DEEPEST * side), *DEPTH_LIMITS)), side // 4)


def sampled(pieces: list[np.ndarray], count: int = SAMPLED_PIECES) -> list[np.ndarray]:
    """Chosen by content, so that the order of the pieces plays no part."""
    if len(pieces) <= count:
        return pieces
    ordered = sorted(pieces, key=lambda piece: piece[len(piece) // 2, :8, :3].tobytes()[::-1])
    return ordered[:: len(pieces) // count]


@functools.lru_cache(maxsize=64)
def _along(extent: int) -> np.ndarray:
    return np.linspace(CORNER * extent, (1 - CORNER) * extent - 1, SAMPLED_ALONG).astype(int)
