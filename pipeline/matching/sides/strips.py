"""Scores for strips too thin for the network, which would see a few pixels stretched to a square."""

from collections.abc import Sequence

import numpy as np
import torch

from ....model.decoding.table import SeamTable
from ..puzzle import Puzzle
from .exact_edges import ExactEdges, in_grey
from .pairing import distinct
from .shortlist import UNLISTED_LOSS, Shortlist

# Strips are thin below these pixels, if they are at least the second times as long.
THIN, LEAST_ELONGATION = 12, 8
CANDIDATES = 16
# Lines of one pixel are compared all with all, at up to so many points. More lines would take too much memory.
LINE_SAMPLES, MOST_LINES = 512, 8192
# The log-odds of two lines for each unit of the log by which they are closer than the next best pair, and at least.
LINE_WEIGHT, LEAST_LINE_GAIN = 20.0, 1.0
MOST_PASSES = 20


def are_thin(puzzle: Puzzle) -> bool:
    shape = puzzle.pieces[0].shape[:2]
    thin = min(shape) < THIN and max(shape) >= LEAST_ELONGATION * min(shape)
    in_one_line = not puzzle.grid or puzzle.grid[int(np.argmax(shape))] == 1
    return thin and in_one_line and not puzzle.rotate and all(piece.shape[:2] == shape for piece in puzzle.pieces)


def strip_seams(strips: Sequence[np.ndarray]) -> Shortlist:
    height, width = strips[0].shape[:2]
    # A side's number is 4 * piece + 0 on the right, 1 on the left, 2 below and 3 above.
    onward = 0 if height > width else 2
    if min(height, width) == 1 and len(strips) <= MOST_LINES:
        before, after, gains = _line_seams(strips)
        first, second = 4 * before + onward, 4 * after + onward + 1
    else:
        first, second, gains = _edge_seams(strips, onward)
    floors = np.full(4 * len(strips), min(gains.min(), 0) - UNLISTED_LOSS)
    return Shortlist(SeamTable.listing(1, first, second, gains, floors))


def _edge_seams(strips: Sequence[np.ndarray], onward: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sides = (4 * torch.arange(len(strips))[:, None] + torch.tensor([onward, onward + 1])).flatten()
    both = (ExactEdges(each, turned=False, unworn=True) for each in (strips, in_grey(strips)))
    exact = max(both, key=lambda one: one.clarity)
    first, second = distinct(*exact.partners(sides, CANDIDATES), 4 * len(strips))
    return first.numpy(), second.numpy(), exact.odds(first, second).numpy()


def _line_seams(lines: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A line's two sides are the same pixels, so no seam has a direction. The shortest path through them gives one."""
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.spatial.distance import pdist, squareform

    pixels = np.stack([line[..., :3].reshape(-1, 3) for line in lines])
    condensed = pdist(pixels[:, :: -(-pixels.shape[1] // LINE_SAMPLES)].reshape(len(lines), -1), "cityblock")
    distances = squareform(condensed.astype(np.float32)) + 1
    path = _untangled(distances, leaves_list(linkage(condensed, "single")))
    before, after, steps = path[:-1], path[1:], distances[path[:-1], path[1:]]
    np.fill_diagonal(distances, distances.max())
    distances[before, after] = distances[after, before] = distances.max()
    rivals = distances.min(1)
    gains = LINE_WEIGHT * np.log(np.sqrt(rivals[before] * rivals[after]) / steps)
    return before, after, np.maximum(gains, LEAST_LINE_GAIN)


def _untangled(distances: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Reverse stretches of a path while that shortens it (2-opt). Both its ends are tied to a point at no distance."""
    distances, path = np.pad(distances, (0, 1)), np.r_[len(path), path, len(path)]
    for _ in range(MOST_PASSES):
        earlier = path.copy()
        for start in range(1, len(path) - 2):
            outside, first, lasts, beyond = path[start - 1], path[start], path[start + 1 : -1], path[start + 2 :]
            saved = (
                distances[outside, first]
                + distances[lasts, beyond]
                - distances[outside, lasts]
                - distances[first, beyond]
            )
            if saved.max() > 0:
                end = start + 2 + saved.argmax()
                path[start:end] = path[start:end][::-1].copy()
        if np.array_equal(path, earlier):
            break
    return path[1:-1]
