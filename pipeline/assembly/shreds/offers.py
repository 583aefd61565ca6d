"""The joins that a person may want next among shreds."""

from collections.abc import Sequence

import numpy as np

from ...matching.outlines.outlines import Layout
from ...matching.shreds.pairs import ShredMatches
from ..answer import Placed, Request
from ..free.offers import Offer
from .laying import Laying

MOST_OFFERED = 20


class ShredAdviser:
    """As `Adviser`."""

    def __init__(self, matches: ShredMatches, layout: Layout, aside: Sequence[int] = ()) -> None:
        self.matches, self.laying = matches, Laying(matches, *layout)
        self.laying.obey(Request(excluded=aside))
        self.allowed = self.laying.allowed

    def anywhere(self, rejected: Sequence[Placed]) -> list[Offer]:
        return self._offers(self.allowed, rejected)

    def partners_of(self, piece: int, spot: complex | None, rejected: Sequence[Placed]) -> list[Offer]:
        edges = np.flatnonzero(self.matches.owners == piece).tolist()
        if spot is not None:
            edges = [min(edges, key=lambda edge: np.abs(self.matches.edges[edge].points - spot).min())]
        return self._offers(np.isin(self.matches.pairs[:2], edges).sum(0) > 0, rejected)

    def snap(self, lying: Layout, piece: int, rejected: Sequence[Placed]) -> Offer | None:
        """However unlikely the join, as a hand cannot lay two strips flush."""
        own, (first, second) = lying.groups == lying.groups[piece], self.matches.pairs[:2]
        near = self.matches.looked_at(*Laying(self.matches, *lying).contacts(own, ~own))
        for at in np.argsort(-near.evidence):
            edges = near.first[at], near.second[at]
            known = self._offers(np.isin(first, edges) & np.isin(second, edges), rejected)
            offer = known[0] if known else Offer(self.laying.placed(*edges, near.slides[at]), 0.0)
            if not any(self.laying.bars(one, offer.placed) for one in rejected):
                return offer
        return None

    def seams(self) -> dict[tuple[int, int], float]:
        found, groups = dict[tuple[int, int], float](), self.laying.groups
        for group in np.flatnonzero(np.bincount(groups) > 1):
            pairs = self.matches.looked_at(*self.laying.contacts(groups == group, groups == group))
            ends = np.sort(self.matches.owners[np.array(pairs[:2])].T).tolist()
            found |= dict(zip(map(tuple, ends), pairs.evidence.tolist()))
        return found

    def total(self) -> float:
        return sum(self.seams().values())

    def _offers(self, wanted: np.ndarray, rejected: Sequence[Placed]) -> list[Offer]:
        """What was rejected goes before the contest, so that its rivals gain."""
        self.laying.allowed = self.allowed.copy()
        self.laying.bar(rejected)
        chances = self.laying.confidences() * wanted
        best = np.argsort(-chances, kind="stable")[:MOST_OFFERED]
        return [Offer(self.laying.placed_by(pair), float(chances[pair])) for pair in best if chances[pair] > 0]
