"""The joins that a person may want next among strips, which meet only side by side and never turn."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..matching.outlines.outlines import Layout
from ..matching.strips import StripMatches
from .free.offers import Offer, Placed
from .strips import against_rivals, log_odds

MOST_OFFERED = 20
# A strip snaps if it lies within this share of its breadth of an open edge.
SNAP = 0.6
Points = TypeVar("Points", complex, np.ndarray)


class StripAdviser:
    """As `Adviser`. Each table is of a first strip and the one after it, by their indices in the puzzle."""

    def __init__(self, matches: StripMatches, layout: Layout, aside: Sequence[int] = ()) -> None:
        places = np.ix_(*[np.argsort(matches.order)] * 2)
        self.matches, self.odds, self.offsets = matches, log_odds(matches.scores)[places], matches.offsets[places]
        self.sizes = np.array([self._upright(complex(*piece.shape[1::-1])) for piece in matches.puzzle.pieces])
        rank = np.lexsort((self._upright(layout.shifts).real, layout.groups))
        self.links = np.column_stack([rank[:-1], rank[1:]])[np.diff(layout.groups[rank]) == 0]
        self.is_open = layout.groups[:, None] != layout.groups
        self.is_open[[*self.links[:, 0], *aside]] = self.is_open[:, [*self.links[:, 1], *aside]] = False

    def anywhere(self, rejected: Sequence[Placed]) -> list[Offer]:
        return self._offers(self.is_open, rejected)

    def partners_of(self, piece: int, spot: complex | None, rejected: Sequence[Placed]) -> list[Offer]:
        wanted, at_end = np.zeros_like(self.is_open), self._upright(spot or 0j).real > self.sizes[piece].real / 2
        wanted[piece], wanted[:, piece] = spot is None or at_end, spot is None or not at_end
        return self._offers(wanted, rejected)

    def snap(self, lying: Layout, piece: int, rejected: Sequence[Placed]) -> Offer | None:
        """However unlikely the join, as a hand cannot lay two strips flush."""
        starts, own = self._upright(lying.shifts), lying.groups == lying.groups[piece]
        gaps = starts - (starts + self.sizes)[:, None]
        beside = (gaps.imag < 0) & (gaps.imag > -self.sizes.imag - self.sizes.imag[:, None])
        near = beside & (np.abs(gaps.real) < SNAP * np.median(self.sizes.real)) & (own[:, None] != own)
        return next(iter(self._offers(near, rejected)), None)

    def seams(self) -> dict[tuple[int, int], float]:
        return {(min(pair), max(pair)): float(self.odds[tuple(pair)]) for pair in self.links.tolist()}

    def total(self) -> float:
        return sum(self.seams().values())

    def _offers(self, wanted: np.ndarray, rejected: Sequence[Placed]) -> list[Offer]:
        allowed = self.is_open.copy()
        for first, second, turn, shift in rejected:
            follows = self._upright(shift).real > 0
            allowed[second, first] &= bool(turn and not follows)
            allowed[first, second] &= bool(turn and follows)
        chances, pairs = against_rivals(np.where(allowed, self.odds, -np.inf)), np.argwhere(allowed & wanted)
        offers = []
        for first, after in pairs[np.argsort(-chances[tuple(pairs.T)])[:MOST_OFFERED]].tolist():
            shift = self._upright(complex(self.sizes[first].real, self.offsets[first, after]))
            offers.append(Offer(Placed(after, first, 1, shift), float(chances[first, after])))
        return offers

    def _upright(self, points: Points) -> Points:
        """Exchanges x and y if the strips lie on their sides."""
        return points if self.matches.upright else 1j * points.conjugate()
