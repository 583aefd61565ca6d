"""Moves that have been judged, and how they contest each other."""

import itertools
from typing import NamedTuple

import numpy as np

from ....model.kernels.compiled import kernel
from .contacts import Contacts
from .outlines import Layout, Moves, Outlines
from .runs import same_moves

# A move claims the points that it brings within this many pixels of the other piece.
CLAIMED = 7.0
# In log-odds. The exponential of more would overflow.
HIGHEST = 600.0


class Candidates(NamedTuple):
    moves: Moves
    odds: np.ndarray  # the log-odds that each is right
    contest: np.ndarray  # what is to be taken off that, for other moves that claim the same stretch of outline
    claims: np.ndarray  # of objects: each one's points
    surroundings: np.ndarray  # as they were when it was judged

    def pick(self, which: np.ndarray | list[int]) -> "Candidates":
        return Candidates(self.moves.pick(which), *(values[which] for values in self[1:]))

    def then(self, others: "Candidates") -> "Candidates":
        return Candidates(self.moves.then(others.moves), *map(np.concatenate, zip(self[1:], others[1:])))


def as_candidates(moves: Moves, odds: np.ndarray, contacts: Contacts, surroundings: np.ndarray) -> Candidates:
    """They are not yet contested."""
    claimed = np.abs(contacts.measures[:, 0]) < CLAIMED
    points = np.column_stack([contacts.points, contacts.others])[claimed]
    size = points.max(initial=0) + 1
    which, points = np.divmod(
        np.unique(np.repeat(contacts.moves, contacts.lengths)[claimed, None] * size + points), size
    )
    ends = np.searchsorted(which, np.arange(len(odds) + 1)).tolist()
    claims = np.fromiter((points[start:stop] for start, stop in itertools.pairwise(ends)), object, len(odds))
    return Candidates(moves, odds, np.zeros(len(odds)), claims, surroundings)


def contested(outlines: Outlines, layout: Layout, found: Candidates) -> Candidates:
    """The possible ones, each once and best first. Where the weaker of two has no chance anyway, neither loses much."""
    found = found.pick(np.argsort(-found.odds)[: np.isfinite(found.odds).sum()])
    found = found.pick(
        same_moves(layout, found.moves, outlines.middles[found.moves.first]) == np.arange(len(found.odds))
    )
    counts = np.array([len(claim) for claim in found.claims], int)
    points, own = np.concatenate([np.zeros(0, int), *found.claims]), np.exp(found.odds.clip(max=HIGHEST)).repeat(counts)
    return found._replace(contest=_medians(np.log1p(np.maximum(np.bincount(points, own)[points] - own, 0)), counts))


@kernel
def _medians(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    medians, start = np.zeros(len(counts)), 0
    for index, count in enumerate(counts):
        medians[index] = np.median(values[start : start + count]) if count else 0
        start += count
    return medians
