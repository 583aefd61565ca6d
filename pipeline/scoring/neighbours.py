"""Marks for strips and shreds, which lie square to their page."""

from collections.abc import Collection

import numpy as np

from ..pictures.masks import visible
from .touching import JoinMarks, Pair

# Neighbours are right if they are level to within this share of the longer one, and half a breadth sideways.
LEVEL = 0.03
# Shreds are side by side if they share this much of the shorter one.
LEAST_SHARED = 0.25


def middle(piece: np.ndarray) -> np.ndarray:
    """As (x, y, 1)."""
    mask = visible(piece)
    return np.array([*(np.average(np.arange(len(sums)), weights=sums) for sums in (mask.sum(0), mask.sum(1))), 1])


def mark_neighbours(
    pieces: list[np.ndarray], truth: np.ndarray, poses: np.ndarray, groups: np.ndarray, made: Collection[Pair]
) -> JoinMarks:
    """As `mark_joins`, for pieces that stand upright or upside down. `made` are the joins that the answer names."""
    middles = np.array([middle(piece) for piece in pieces])
    lengths = np.array([len(piece) for piece in pieces])
    breadth = np.median([visible(piece).sum() / len(piece) for piece in pieces])
    (turns, places), (seen_turns, seen) = (
        (by[:, :, 0] @ [1, 1j], np.einsum("nij,nj->ni", by, middles) @ [1, 1j]) for by in (truth, poses)
    )
    apart = places - places[:, None]
    shared = (lengths + lengths[:, None]) / 2 - np.abs(apart.imag)
    beside = (np.abs(apart.real) < 1.5 * breadth) & (shared > LEAST_SHARED * np.minimum(lengths, lengths[:, None]))
    end_to_end = (np.abs(apart.real) < breadth / 2) & (shared > -breadth)
    back = turns / seen_turns
    error = (seen - seen[:, None]) * back[:, None] - apart
    right = (np.abs(error.real) < breadth / 2) & (np.abs(error.imag) <= LEVEL * np.maximum(lengths, lengths[:, None]))
    right &= (np.abs(back - back[:, None]) < 0.5) & (groups == groups[:, None]) & (groups >= 0)
    return JoinMarks(_pairs(beside | end_to_end), {(min(pair), max(pair)) for pair in made}, _pairs(right))


def _pairs(table: np.ndarray) -> set[Pair]:
    return {(first, second) for first, second in np.argwhere(np.triu(table, 1)).tolist()}
