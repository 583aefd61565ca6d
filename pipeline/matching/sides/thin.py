"""Scores for strips too thin for the network, which would see a few pixels stretched to a square.

Their order is a shortest path, which is found here. The choices then hold its seams, so that pins work as ever.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....model.decoding.odds import expit
from ....model.decoding.seam_choices import SeamChoices
from ..puzzle import Puzzle
from .exact_edges import STRIP, in_grey
from .shortlist import SETTLED_FLOOR, Shortlist

# Strips are thin below these pixels.
THIN = 12
# All are compared with all, at up to so many points. More strips than the second would take too much memory.
SAMPLES, MOST_STRIPS = 512, 6000
# Added before the log of a mean step, so that rounding in flat parts counts for little.
STEP_FLOOR = 0.3
# Chosen on validation pictures: the log-odds of a seam for each unit of its lead and with none, and of the two ends.
LEAD_WEIGHT, ODDS_OF_TIE, ENDS_WEIGHT = 10.0, 5.0, 6.0
LEAST_GAIN = 1.0
MOST_PASSES = 20


class Order(NamedTuple):
    path: np.ndarray
    leads: np.ndarray  # the log by which each seam's step is smaller than its rivals'
    ends_chance: float  # that the picture does not begin at another of its seams


def are_thin(puzzle: Puzzle) -> bool:
    shape = puzzle.pieces[0].shape[:2]
    thin = min(shape) < THIN and max(shape) >= STRIP * min(shape) and 1 < len(puzzle.pieces) <= MOST_STRIPS
    in_one_line = not puzzle.grid or puzzle.grid[int(np.argmax(shape))] == 1
    return thin and in_one_line and not puzzle.rotate and all(piece.shape[:2] == shape for piece in puzzle.pieces)


def strip_seams(pieces: Sequence[np.ndarray]) -> Shortlist:
    lying = pieces[0].shape[1] > len(pieces[0])
    strips = [piece.swapaxes(0, lying)[..., :3] for piece in pieces]
    strips = [strip[:: -(-len(strip) // SAMPLES)] for strip in strips]
    if strips[0].shape[1] == 1:
        order = _of_lines(np.stack(strips))
    else:
        greys = np.stack(in_grey(strips))[..., :1]
        order = max(_of_strips(np.stack(strips)), _of_strips(greys), key=lambda one: one.leads.mean())
    odds = LEAD_WEIGHT * order.leads + ODDS_OF_TIE
    # The two ends may meet at no gain, so that one pin can move the picture's beginning.
    gains, onward = np.append(np.maximum(odds, LEAST_GAIN), 0), 4 * order.path + 2 * lying
    choices = SeamChoices.listing(1, onward, np.roll(onward, -1) + 1, gains, np.full(4 * len(strips), SETTLED_FLOOR))
    return Shortlist(choices, chance=float(expit(odds).prod() * order.ends_chance))


def _of_strips(strips: np.ndarray) -> Order:
    """An end of the picture costs what a seam there should, going by the strip's own pixels."""
    left, inside_left, inside_right, right = (
        strips[:, :, x].reshape(len(strips), -1).astype(float) for x in (0, 1, -2, -1)
    )
    costs = np.pad(_steps(right, left), (0, 1))
    costs[:-1, -1] = np.log(np.abs(right - inside_right).mean(1) + STEP_FLOOR) / 2
    costs[-1, :-1] = np.log(np.abs(left - inside_left).mean(1) + STEP_FLOOR) / 2
    np.fill_diagonal(costs, np.inf)
    path = _round_trip(costs)
    following = np.roll(path, -1)
    *inner, around = costs[path, following] - costs[path, -1] - costs[-1, following]
    return Order(path, _leads(costs[:-1, :-1], path), float(expit(ENDS_WEIGHT * (around - max(inner)))))


def _of_lines(lines: np.ndarray) -> Order:
    """A line's two sides are the same pixels, so no seam has a direction, and the picture may come out mirrored."""
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.spatial.distance import squareform

    pixels = lines.reshape(len(lines), -1)
    costs = _steps(pixels, pixels) - np.log(STEP_FLOOR)
    path = _untangled(np.exp(costs), leaves_list(linkage(squareform(costs.clip(0), checks=False), "single")))
    np.fill_diagonal(costs, np.inf)
    costs[path[1:], path[:-1]] = np.inf
    return Order(path, _leads(costs, path), 1.0)


def _steps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return np.log(cdist(first, second, "cityblock") / first.shape[1] + STEP_FLOOR)


def _leads(costs: np.ndarray, path: np.ndarray) -> np.ndarray:
    before, after, rivals = path[:-1], path[1:], costs.copy()
    rivals[before, after] = np.inf
    return np.minimum((rivals.min(1)[before] + rivals.min(0)[after]) / 2 - costs[before, after], 1)


def _round_trip(costs: np.ndarray) -> np.ndarray:
    """From the last point through all others. The best assignment's loops are joined where that costs least."""
    from scipy.optimize import linear_sum_assignment

    following = linear_sum_assignment(costs)[1]
    while True:
        loop = [len(costs) - 1]
        while following[loop[-1]] != loop[0]:
            loop.append(following[loop[-1]])
        if len(loop) == len(costs):
            return np.array(loop[1:])
        ours, others = np.array(loop)[:, None], np.setdiff1d(np.arange(len(costs)), loop)
        now = costs[np.arange(len(costs)), following]
        extra = costs[ours, following[others]] + costs[others, following[ours]] - now[ours] - now[others]
        here, there = np.unravel_index(extra.argmin(), extra.shape)
        pair = [loop[here], others[there]]
        following[pair] = following[pair[::-1]]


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
