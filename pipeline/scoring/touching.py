"""Marks for free-form answers. They go by the pieces' masks and poses alone."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import KDTree

from ..pictures.masks import visible

# Two pieces touch if this much of one's outline lies near the other, in widths: the square root of the median area.
LEAST_SEAM = 0.5
# In widths, how close counts as near.
NEAR = 0.1
SAMPLES_PER_WIDTH = 80
Pair = tuple[int, int]


class JoinMarks(NamedTuple):
    true: set[Pair]  # the pairs that truly touch, lower piece first
    made: set[Pair]  # those that touch in the answer
    right: set[Pair]  # those of either, or claimed, that lie rightly against each other

    @property
    def joins(self) -> float:
        return 100 * len(self.true & self.right) / len(self.true) if self.true else 100

    @property
    def precision(self) -> float:
        return 100 * len(self.made & self.right) / len(self.made) if self.made else 100

    @property
    def perfect(self) -> float:
        return 100 * (self.true | self.made <= self.right)


def mark_joins(
    pieces: list[np.ndarray], truth: np.ndarray, poses: np.ndarray, groups: np.ndarray, claimed: Collection[Pair] = ()
) -> JoinMarks:
    """`truth` and `poses` are (N, 2, 3). A piece in group -1 is left over, and one whose truth is NaN is a stranger.

    Pairs that are `claimed` as joins are judged too, where they come nearest, even if they do not quite touch.
    """
    masks = [visible(piece).astype(np.uint8) for piece in pieces]
    width = float(np.median([mask.sum() for mask in masks])) ** 0.5
    outlines = [_outline(mask, width / SAMPLES_PER_WIDTH) for mask in masks]
    belongs = np.where(np.isfinite(truth).all((1, 2)), 0, -1)
    true, made = (dict(_touching(outlines, *lying, width)) for lying in ((truth, belongs), (poses, groups)))
    right, nearly = set(), {}
    for first, second in set(claimed) - made.keys() - true.keys():
        gaps = KDTree(_moved(outlines[second], poses[second])).query(_moved(outlines[first], poses[first]))[0]
        nearly[first, second] = outlines[first][gaps.argsort()[: int(LEAST_SEAM * SAMPLES_PER_WIDTH)]]
    for (first, second), stretch in (nearly | made | true).items():
        if groups[first] == groups[second] >= 0 and belongs[first] == belongs[second] >= 0:
            seen, real = (
                _moved(_moved(stretch, by[first]), cv2.invertAffineTransform(by[second])) for by in (poses, truth)
            )
            if np.linalg.norm(seen - real, axis=1).mean() <= NEAR * width:
                right.add((first, second))
    return JoinMarks(set(true), set(made), right)


def _outline(mask: np.ndarray, step: float) -> np.ndarray:
    ring = max(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len)[:, 0].astype(float)
    smooth = (ring + np.roll(ring, 1, 0) + np.roll(ring, 2, 0)) / 3
    along = np.cumsum(np.linalg.norm(smooth - np.roll(smooth, 1, 0), axis=1))
    return ring[np.searchsorted(along, np.arange(0, max(along[-1], step / 2), step))]


def _moved(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return points @ matrix[:, :2].T + matrix[:, 2]


def _touching(
    outlines: list[np.ndarray], poses: np.ndarray, groups: np.ndarray, width: float
) -> Iterator[tuple[Pair, np.ndarray]]:
    """Each pair, and the stretch of the first piece's outline that lies by the second."""
    trees = {piece: KDTree(_moved(outlines[piece], poses[piece])) for piece in np.flatnonzero(groups >= 0).tolist()}
    for first, own in trees.items():
        for second, other in trees.items():
            if first < second and groups[first] == groups[second] and _may_meet(own, other, NEAR * width):
                near = [
                    b.query(a.data, distance_upper_bound=NEAR * width)[0] < np.inf
                    for a, b in ((own, other), (other, own))
                ]
                if max(map(np.sum, near)) >= LEAST_SEAM * SAMPLES_PER_WIDTH:
                    yield (first, second), outlines[first][near[0]]


def _may_meet(one: KDTree, other: KDTree, reach: float) -> bool:
    return bool(max(*(one.mins - other.maxes), *(other.mins - one.maxes)) < reach)
