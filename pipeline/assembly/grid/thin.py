"""The order of thin strips, which is a shortest path. Its seams become the search's choices, so pins work as ever."""

from typing import NamedTuple

import numpy as np

from ....model.decoding.odds import expit
from ....model.decoding.seam_choices import SeamChoices
from ...matching.sides.shortlist import SETTLED_FLOOR, Shortlist
from ...matching.sides.thin import ThinCosts

# These four were fitted to 807 puzzles of validation pictures. A seam's log-odds for each unit of its lead:
LEAD_WEIGHT = 4.8
# Its log-odds with no lead.
ODDS_OF_TIE = 4.8
# The log-odds of the picture's two ends, for each unit by which they fit worse than its worst seam.
ENDS_WEIGHT = 8.3
# Their log-odds if they fit just as badly.
ODDS_OF_LIKE_ENDS = -2.6
LEAST_GAIN = 1.0
MOST_PASSES = 20


class Order(NamedTuple):
    path: np.ndarray
    leads: np.ndarray  # the log by which each seam's step is smaller than its rivals'
    ends_chance: float  # that the picture does not begin at another of its seams


def ordered_seams(costs: ThinCosts) -> Shortlist:
    order = max(map(_of_lines if costs.are_lines else _of_strips, costs.steps), key=lambda one: one.leads.mean())
    odds = LEAD_WEIGHT * order.leads + ODDS_OF_TIE
    # The two ends may meet at no gain, so that one pin can move the picture's beginning.
    gains, onward = np.append(np.maximum(odds, LEAST_GAIN), 0), 4 * order.path + 2 * costs.lying
    choices = SeamChoices.listing(1, onward, np.roll(onward, -1) + 1, gains, np.full(4 * len(onward), SETTLED_FLOOR))
    return Shortlist(choices, chance=float(expit(odds).prod() * order.ends_chance))


def _of_strips(costs: np.ndarray) -> Order:
    path = _round_trip(costs)
    following = np.roll(path, -1)
    *inner, around = costs[path, following] - costs[path, -1] - costs[-1, following]
    ends_odds = ENDS_WEIGHT * (around - max(inner)) + ODDS_OF_LIKE_ENDS
    return Order(path, _leads(costs[:-1, :-1], path), float(expit(ends_odds)))


def _of_lines(costs: np.ndarray) -> Order:
    """A line's two sides are the same pixels, so no seam has a direction, and the picture may come out mirrored."""
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.spatial.distance import squareform

    path = _untangled(np.exp(costs), leaves_list(linkage(squareform(costs.clip(0), checks=False), "single")))
    np.fill_diagonal(costs, np.inf)
    costs[path[1:], path[:-1]] = np.inf
    return Order(path, _leads(costs, path), 1.0)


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
