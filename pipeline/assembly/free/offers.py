"""The joins that a person may want next: for a stretch of outline, for a group that was just put down, or anywhere."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ....model.outlines.sizes import USUAL_WIDTH
from ...matching.outlines.candidates import Candidates
from ...matching.outlines.contacts import contacts_of, touching
from ...matching.outlines.die import propose_sides
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout, Moves
from ...matching.outlines.partners import Partners
from ...matching.outlines.runs import propose
from ..answer import SAME, Placed

# Trying a move takes most of the time, so only so many of the best proposals are tried for a part of the table.
TRIED = 80
# So many are tried for all of it.
TRIED_ANYWHERE = 400
# A judge ranks so many of the best again.
SHOWN = 12
# In usual widths: how far a stretch reaches from its middle.
STRETCH = 0.3
# A group snaps if it lies within so many widths of a join.
SNAP = 0.35
# That join needs at least this chance.
LEAST_SNAPPED = 0.03


class Offer(NamedTuple):
    placed: Placed
    chance: float


class Adviser:
    """For one layout, in the pieces' own pixels and indices. Moving a whole group about changes none of its advice."""

    def __init__(self, matches: OutlineMatches, layout: Layout, aside: Sequence[int] = ()) -> None:
        self.matches, self.layout = matches, self._ours(matches, layout)
        self.pairs, is_open = touching(matches.outlines, self.layout)
        self.owners = matches.order[matches.outlines.owners]
        self.is_open = is_open & ~np.isin(self.owners, aside)
        self.places = np.full(len(layout.groups), -1)
        self.places[matches.order] = range(len(matches.order))

    @staticmethod
    def _ours(matches: OutlineMatches, layout: Layout) -> Layout:
        groups, turns, shifts = (values[matches.order] for values in layout)
        return Layout(np.unique(groups, return_inverse=True)[1], turns, matches.scale * shifts)

    @functools.cached_property
    def partners(self) -> Partners:
        return self.matches.partners(self.layout, self.is_open)

    def anywhere(self, rejected: Sequence[Placed]) -> list[Offer]:
        return self._offers(self._proposed(self.is_open, self.is_open), rejected, TRIED_ANYWHERE)

    def partners_of(self, piece: int, spot: complex | None, rejected: Sequence[Placed]) -> list[Offer]:
        """With a `spot`, only for the stretch of its outline around that, or for that side of a jigsaw's piece."""
        own, (outlines, die) = self.owners == piece, (self.matches.outlines, self.matches.die)
        if not own.any():
            return []
        if spot is not None:
            gaps = np.where(own, np.abs(outlines.points - self.matches.scale * spot), np.inf)
            side = die.of_point[gaps.argmin()] if die else -1
            own = die.of_point == side if die and side >= 0 else gaps < STRETCH * USUAL_WIDTH
        others = self.layout.groups[outlines.owners] != self.layout.groups[self.places[piece]]
        return self._offers(self._proposed(own, others), rejected, TRIED)

    def snap(self, lying: Layout, piece: int, rejected: Sequence[Placed]) -> Offer | None:
        """The likeliest join that the piece's group nearly makes. `lying` has all the groups in one frame."""
        layout, outlines = self._ours(self.matches, lying), self.matches.outlines
        places, own = layout.turns * outlines.middles + layout.shifts, (lying.groups == lying.groups[piece])
        own = own[self.matches.order]
        gaps = np.abs(places[own, None] - places) - outlines.radii[own, None] - outlines.radii
        firsts, seconds = np.nonzero((gaps < SNAP * USUAL_WIDTH) & ~own)
        if not len(firsts):
            return None
        nearest = np.argsort(gaps[firsts, seconds])[:4]
        as_they_lie = _relative(layout, np.flatnonzero(own)[firsts[nearest]], seconds[nearest])
        proposed = self._proposed(own[outlines.owners], np.isin(outlines.owners, seconds))
        moves = as_they_lie.then(proposed)

        def near(some: Moves) -> np.ndarray:
            return self._between(some, _relative(layout, some.first, some.second)) < SNAP * USUAL_WIDTH

        found = self._ranked(moves.pick(near(moves)), rejected, TRIED)
        likely = np.flatnonzero(near(found.moves) & (expit(found.odds) > LEAST_SNAPPED))
        return self._offer(found, likely[0]) if len(likely) else None

    def seams(self) -> dict[tuple[int, int], float]:
        """The score of each pair that touches, lower piece first."""
        contacts = contacts_of(self.matches.outlines, self.matches.rivalry, self.layout, self.pairs)
        pairs = np.sort(self.matches.order[self.pairs[contacts.moves]]).tolist()
        return dict(zip(map(tuple, pairs), self.matches.scores(contacts).tolist()))

    def total(self) -> float:
        """The log-odds of the layout, against every piece lying alone."""
        merges = len(self.layout.groups) - len(np.unique(self.layout.groups))
        return sum(self.seams().values()) + self.matches.prior * merges

    def _proposed(self, ones: np.ndarray, others: np.ndarray) -> Moves:
        """Best first, from pairs of one point of each kind."""
        if not (die := self.matches.die):
            return self._runs(ones, others)
        moves = propose_sides(die, self.layout, self.is_open & (ones | others), TRIED)
        is_one, is_other = (np.bincount(self.matches.outlines.owners, kind) > 0 for kind in (ones, others))
        moves = moves.pick(_links(is_one, is_other, moves.first, moves.second))
        if not self.matches.sideless.any():
            return moves
        return self._runs(ones, others).pick(np.s_[: TRIED // 2]).then(moves)

    def _runs(self, ones: np.ndarray, others: np.ndarray) -> Moves:
        first, second, rivalry = self.partners
        kept = _links(ones, others, first, second)
        wanted = Partners(first[kept], second[kept], rivalry)
        return propose(self.matches.outlines, self.layout, self.is_open, wanted, TRIED)

    def _ranked(self, moves: Moves, rejected: Sequence[Placed], most: int, shown: int = 0) -> Candidates:
        """What was rejected goes before the contest, so that its rivals gain."""
        moves = moves.pick(np.flatnonzero(self._allowed(moves, rejected))[:most])
        rivalry = self.matches.rivalry if self.matches.die else self.partners.rivalry
        found = self.matches.ranked(self.layout, rivalry, moves)
        if self.matches.judge and shown:
            found = self.matches.judged_moves(self.layout, rivalry, found, shown).ranked(self.layout, rivalry, moves)
        return found.pick(self._allowed(found.moves, rejected))

    def _offers(self, moves: Moves, rejected: Sequence[Placed], most: int) -> list[Offer]:
        found = self._ranked(moves, rejected, most, SHOWN)
        return [self._offer(found, move) for move in np.argsort(found.contest - found.odds)]

    def _offer(self, found: Candidates, move: int) -> Offer:
        first, second, turn, shift = (values[move] for values in found.moves)
        placed = Placed(
            int(self.matches.order[first]), int(self.matches.order[second]), turn, shift / self.matches.scale
        )
        return Offer(placed, float(expit(found.odds[move] - found.contest[move])))

    def _allowed(self, moves: Moves, rejected: Sequence[Placed]) -> np.ndarray:
        """A rejection with a turn of 0 names no placing, and bars any join of its two pieces."""
        allowed, (groups, turns, shifts) = np.ones(len(moves.first), bool), self.layout
        # Where each move takes the first piece's group, in the frame of the second's.
        by = turns[moves.second] * moves.turns / turns[moves.first]
        to = turns[moves.second] * moves.shifts + shifts[moves.second] - by * shifts[moves.first]
        for first, second, turn, shift in rejected:
            one, other = self.places[[first, second]]
            if min(one, other) < 0:
                continue
            ahead = (groups[moves.first] == groups[one]) & (groups[moves.second] == groups[other])
            back = (groups[moves.first] == groups[other]) & (groups[moves.second] == groups[one])
            if not turn:
                allowed &= ~(np.isin(moves.first, (one, other)) & np.isin(moves.second, (one, other)))
                continue
            turned, moved = np.where(back, by.conj(), by), np.where(back, -to * by.conj(), to)
            made = turned * turns[one] / turns[other], (turned * shifts[one] + moved - shifts[other]) / turns[other]
            barred = Moves(one, other, np.array(turn), np.array(shift * self.matches.scale))
            allowed &= ~((ahead | back) & (self._between(Moves(one, other, *made), barred) < SAME * USUAL_WIDTH))
        return allowed

    def _between(self, moves: Moves, others: Moves) -> np.ndarray:
        """How far apart two ways of placing the same piece put its pixels."""
        middles, by = self.matches.outlines.middles[moves.first], moves.turns - others.turns
        return np.hypot(np.abs(by * middles + moves.shifts - others.shifts), np.abs(by) * USUAL_WIDTH / 2)


def _links(ones: np.ndarray, others: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (ones[first] & others[second]) | (others[first] & ones[second])


def _relative(layout: Layout, first: np.ndarray, second: np.ndarray) -> Moves:
    back = layout.turns[second].conj()
    return Moves(first, second, layout.turns[first] * back, (layout.shifts[first] - layout.shifts[second]) * back)
