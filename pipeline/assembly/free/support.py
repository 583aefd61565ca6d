"""How firmly the pieces of a layout hold together."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow

from ...matching.outlines.contacts import contacts_of, touching
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout

# In log-odds. More than this makes no difference, and flows are whole numbers of the second.
CERTAIN, GRAIN = 15.0, 0.05
# From a seam's signs to the log-odds that it is right, as `benchmarks.fragments fit` finds them on validation pictures.
WEIGHTS, BIAS = np.array([0.1, 0.15, 0.15, 0.1, 0.4]), 0.0
# Two pieces, and the log-odds with which their groups were merged.
Merge = tuple[int, int, float]


class Seams(NamedTuple):
    """Of the pairs of pieces that meet."""

    pairs: np.ndarray
    lengths: np.ndarray  # in points
    signs: np.ndarray
    total: float  # the log-odds of the layout, against every piece lying alone

    @property
    def scores(self) -> np.ndarray:
        return self.signs[:, 0]

    @property
    def support(self) -> np.ndarray:
        return self.signs @ WEIGHTS + BIAS


def weigh(
    matches: OutlineMatches, rivalry: np.ndarray, layout: Layout, bodies: np.ndarray, merges: list[Merge]
) -> Seams:
    """A seam's signs: its own score, the weakest cut between its pieces, which counts every loop, the sum of all seams
    of the worse placed piece, the weakest merge between them, and the better of that cut and that merge.
    """
    count, pairs = len(bodies), touching(matches.outlines, layout)[0]
    contacts = contacts_of(matches.outlines, rivalry, layout, pairs)
    pairs, scores = pairs[contacts.moves], matches.scores(contacts)
    ends = bodies[pairs]
    between = ends[:, 0] != ends[:, 1]
    cut = matches.prior + _weakest_cuts(ends, scores, count)
    sums = matches.prior + np.bincount(ends[between].ravel(), np.repeat(scores[between], 2), count)
    merged = _weakest_merges(pairs, merges, bodies)
    signs = np.column_stack([scores, cut, sums[ends].min(1), merged, np.maximum(cut, merged)])
    signs[~between, 1:] = CERTAIN
    total = scores.sum() + matches.prior * (count - len(np.unique(layout.groups)))
    return Seams(pairs, contacts.lengths, signs.clip(-CERTAIN, CERTAIN), float(total))


def _weakest_cuts(ends: np.ndarray, scores: np.ndarray, count: int) -> np.ndarray:
    flows = (scores.clip(0, 2 * CERTAIN) / GRAIN).astype(np.int32)
    graph = sparse.csr_array((flows, tuple(ends.T.astype(np.int32))), (count, count))
    graph, cuts = graph + graph.T, scores.copy()
    for seam in np.flatnonzero((scores < CERTAIN) & (ends[:, 0] != ends[:, 1])):
        cuts[seam] = GRAIN * maximum_flow(graph, *ends[seam]).flow_value
    return cuts


def _weakest_merges(pairs: np.ndarray, merges: list[Merge], bodies: np.ndarray) -> np.ndarray:
    groups, weakest = bodies.copy(), np.full(len(pairs), -np.inf)
    for first, second, odds in sorted(merges, key=lambda merge: -merge[2]):
        groups[groups == groups[first]] = groups[second]
        weakest[(groups[pairs[:, 0]] == groups[pairs[:, 1]]) & (weakest == -np.inf)] = odds
    return np.where(weakest == -np.inf, 0, weakest)


def parted(layout: Layout, kept: np.ndarray, bodies: np.ndarray) -> Layout:
    """The layout in the groups that the `kept` pairs still make."""
    count = len(bodies)
    pairs = np.vstack([kept, np.column_stack([np.arange(count), bodies])])
    groups = connected_components(sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count)))[1]
    return Layout(groups.astype(int), layout.turns, layout.shifts)
