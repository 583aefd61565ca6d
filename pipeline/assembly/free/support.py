"""How firmly the pieces of a layout hold together."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from ...matching.outlines.contacts import contacts_of, touching
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout

# In log-odds. More than this makes no difference.
CERTAIN = 15.0
# Few joins pass these log-odds without a loop.
FIRM = 10.0
# The log-odds that a puzzle holds no scrap of another sheet which fits it, unless twins show that it does.
ONE_SHEET = 5.0
# The print counts fully if this quantile of the seams, by length, has the log-odds below of running on.
BETTER_SEAMS = 0.65
LEGIBLE = 2.5
# Two pieces, and the log-odds with which their groups were merged.
Merge = tuple[int, int, float]


class Seams(NamedTuple):
    """Of the pairs of pieces that meet."""

    pairs: np.ndarray
    lengths: np.ndarray  # in points
    scores: np.ndarray
    cuts: np.ndarray  # the log-odds of the weakest cut between the two, which counts every loop
    firmness: np.ndarray  # that, or the weakest merge between them if it is better
    sheets: np.ndarray  # the log-odds that the print is of one sheet, across the weakest cut between the two
    firm_share: float  # of all the pieces, those that a firm seam holds. Where few are, a weak one is less often right.
    total: float  # the log-odds of the layout, against every piece lying alone

    @property
    def signs(self) -> np.ndarray:
        """A network's fit "seams" leads from these to the log-odds that the outlines lie rightly."""
        return np.column_stack(np.broadcast_arrays(self.firmness, self.firm_share, 1))

    def firmer_than(self, odds: float) -> np.ndarray:
        return ((self.cuts > odds) | (self.firmness >= CERTAIN)) & (self.sheets > odds / 2)


def weigh(matches: OutlineMatches, layout: Layout, bodies: np.ndarray, merges: list[Merge]) -> Seams:
    count, pairs = len(bodies), touching(matches.outlines, layout)[0]
    contacts = contacts_of(matches.outlines, matches.rivalry, layout, pairs)
    pairs, scores = pairs[contacts.moves], matches.scores(contacts)
    ends = bodies[pairs]
    cuts = np.where(ends[:, 0] == ends[:, 1], CERTAIN, matches.prior + _weakest_cuts(ends, scores, count))
    firmness = np.maximum(cuts, _weakest_merges(pairs, merges, bodies)).clip(-CERTAIN, CERTAIN)
    total = scores.sum() + matches.prior * (count - len(np.unique(layout.groups)))
    sheets = np.where(matches.twinned(contacts), 0, ONE_SHEET + np.log(count))
    if not matches.die:  # Its sides' scores hold their colours already.
        sheets += _weakest_cuts(ends, _legible(matches.continuity(contacts), contacts.lengths), count)
    firm_share = len(np.unique(pairs[firmness > FIRM])) / count
    return Seams(pairs, contacts.lengths, scores, cuts, firmness, sheets, firm_share, float(total))


def _legible(continuity: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Bevels, glare and shadows break the print at every seam. It tells a stranger only if it runs on elsewhere."""
    usual = np.quantile(continuity.repeat(lengths), BETTER_SEAMS) if len(lengths) else 0
    return continuity * np.clip(usual / LEGIBLE, 0, 1)


def _weakest_cuts(ends: np.ndarray, scores: np.ndarray, count: int) -> np.ndarray:
    """Each seam of the best spanning tree parts a group in two, and all seams across that cut count for it."""
    costs = np.zeros((count + 1, count + 1))
    costs[count, :count] = 1e6  # One root above all groups
    costs[tuple(ends.T)] = scores.max(initial=0) + 1 - scores
    order, before = breadth_first_order(minimum_spanning_tree(costs), count, directed=False)
    below = np.eye(count + 1, dtype=bool)
    for piece in order[1:]:
        below[piece] |= below[before[piece]]
    crossing = below[ends[:, 0]] ^ below[ends[:, 1]]
    return np.where(crossing, scores.astype(np.float32) @ crossing, np.inf).min(1)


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
