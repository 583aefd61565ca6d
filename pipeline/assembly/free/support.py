"""How firmly the pieces of a layout hold together."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow

from ...matching.outlines.contacts import contacts_of, touching
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout

# In log-odds. More than this makes no difference, and flows are whole numbers of the second.
CERTAIN, GRAIN = 30.0, 0.05


class Seams(NamedTuple):
    """Of the pairs of pieces that meet."""

    pairs: np.ndarray
    lengths: np.ndarray  # in points
    scores: np.ndarray  # what the seam adds to the log-odds
    support: np.ndarray  # the log-odds of the weakest cut that would part the two, which counts every loop
    total: float  # the log-odds of the layout, against every piece lying alone


def weigh(matches: OutlineMatches, rivalry: np.ndarray, layout: Layout, bodies: np.ndarray) -> Seams:
    count, pairs = len(bodies), touching(matches.outlines, layout)[0]
    contacts = contacts_of(matches.outlines, rivalry, layout, pairs)
    pairs, scores = pairs[contacts.moves], matches.scores(contacts)
    ends = bodies[pairs]
    between = ends[:, 0] != ends[:, 1]
    flows = (scores[between].clip(0, CERTAIN) / GRAIN).astype(np.int32)
    graph = sparse.csr_array((flows, tuple(ends[between].T.astype(np.int32))), (count, count))
    graph = graph + graph.T
    # A seam that contradicts a piece's place tells against all that hold it there.
    held = np.bincount(ends[between].ravel(), np.repeat(scores[between], 2), count)
    support = np.full(len(pairs), CERTAIN)
    for seam in np.flatnonzero(between):
        flow = scores[seam] if scores[seam] >= CERTAIN / 2 else GRAIN * maximum_flow(graph, *ends[seam]).flow_value
        support[seam] = matches.prior + min(flow, *held[ends[seam]])
    total = scores.sum() + matches.prior * (count - len(np.unique(layout.groups)))
    return Seams(pairs, contacts.lengths, scores, support, float(total))


def parted(layout: Layout, kept: np.ndarray, bodies: np.ndarray) -> Layout:
    """The layout in the groups that the `kept` pairs still make."""
    count = len(bodies)
    pairs = np.vstack([kept, np.column_stack([np.arange(count), bodies])])
    groups = connected_components(sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count)))[1]
    return Layout(groups.astype(int), layout.turns, layout.shifts)
