"""Join groups of shreds, surest first. An edge may have several partners along it, and no two shreds may overlap."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit

from ....errors import VlhsaError
from ...matching.shreds.pairs import ShredMatches
from ...matching.shreds.rims import correlations
from ...runtime.stopping import Stopper
from ..answer import MOST_SURE, Placed, Request
from .contacts import Lying, further_evidence, meeting

# Partners compete for an edge in this many stretches.
STRETCHES = 8
# Joins with this chance are made together.
CLEAR = 0.9
# None is made with less than this.
LEAST_CHANCE = 0.1
# A join that is more likely wrong than right may only complete a page, which is at most this broad for its length.
BROADEST_PAGE = 0.85
# A cross-cut has short seams, of which few are sure until others confirm them. So a join needs only this confidence.
CROSS_CUT_JOIN = 0.2
# That holds once this share of the shreds is joined. With less to build on, guesses would only be in the way.
WELL_BEGUN = 0.25
# In breadths: how far apart two edges may lie and touch.
NEAR = 0.45
# In steps: edges that part by less than this at their ends are taken to be parallel.
PARALLEL = 1.5
# Slanting lines fit best a pixel out of level, so a fit counts for this much more if the ends lie flush.
FLUSH = 1.3
# The log-odds of a group's way up count up to this, since a script that is misjudged is so throughout.
SUREST_UP = 9.0
# Rows of shreds meet between two lines of text, unless ink reaches both sides of this share of their seams.
CROSSED = 0.6
# Such rows fit many others too, so their chance is at most this.
BETWEEN_LINES = 0.6
# Chances nearer than this to 0 or 1 say no more.
SUREST = 1e-6
Contacts = tuple[np.ndarray, np.ndarray, np.ndarray]  # two edges and their slide


class Made(NamedTuple):
    """What spoke for a join."""

    chance: Any  # against the rivals that were left; a number or an array
    evidence: Any  # of all the seams that it made

    @property
    def signs(self) -> np.ndarray:
        return np.array(
            np.broadcast_arrays(1, logit(np.clip(self.chance, SUREST, 1 - SUREST)), np.arcsinh(self.evidence))
        )

    def confidence(self, fit: np.ndarray) -> Any:
        return np.minimum(expit(fit @ self.signs), self.chance).clip(max=MOST_SURE)


class Laying:
    """A point z of a piece lies at `turns * z + shifts` in the frame of its group."""

    def __init__(self, matches: ShredMatches, groups: np.ndarray, turns: np.ndarray, shifts: np.ndarray) -> None:
        self.matches, self.groups, self.turns, self.shifts = matches, groups.copy(), turns + 0j, shifts + 0j
        self.ways = np.array([edge.way for edge in matches.edges])
        self.middles = np.array([edge.points.mean() for edge in matches.edges])
        self.edges_of = matches.owners.argsort(kind="stable").reshape(len(groups), -1)
        self.near = NEAR * np.median(matches.sizes[:, 0])
        self.ends = matches.owners[np.array(matches.pairs[:2])]
        self.covered = self._stretches(*matches.pairs[:3])
        self.taken = np.zeros((len(matches.edges), STRETCHES), bool)
        self.allowed = np.ones(len(matches.priors), bool)
        self.further = np.full(len(matches.priors), np.nan)  # what else speaks for each pair, until its groups change
        self.request = Request()
        self.joins: dict[tuple[int, int], Made | None] = {}  # None if a person made it
        for group in np.flatnonzero(np.bincount(groups) > 1):
            self._record(self.contacts(groups == group, groups == group), None)

    def obey(self, request: Request) -> None:
        self.request = request
        self.allowed &= ~np.isin(self.ends, list(request.excluded)).any(0)
        self.bar(request.apart)

    def bar(self, rejected: Collection[Placed]) -> None:
        for one in rejected:
            for pair in np.flatnonzero(np.isin(self.ends, one[:2]).all(0)).tolist():
                self.allowed[pair] &= not self.bars(one, self.placed_by(pair))

    def bars(self, rejected: Placed, placed: Placed) -> bool:
        """A rejection that names a placing bars that side, however far the two slide along it."""
        if set(rejected[:2]) != set(placed[:2]) or not rejected.turn:
            return set(rejected[:2]) == set(placed[:2])
        turn, shift = placed[2:] if placed.first == rejected.first else (1 / placed.turn, -placed.shift / placed.turn)
        apart = (shift - rejected.shift) / self.ways[self.matches.owners == rejected.second][0]
        return abs(turn - rejected.turn) < 0.5 and abs(apart.imag) < self.near

    def placed_by(self, pair: int) -> Placed:
        return self.placed(*(values[pair] for values in self.matches.pairs[:3]))

    def placed(self, first: int, second: int, slide: float) -> Placed:
        """Of two edges. If their pieces lie the same way up, the one on the right or below is named first."""
        owners, (first, second) = self.matches.owners, sorted((first, second), key=lambda edge: -(edge % 2))
        return Placed(int(owners[second]), int(owners[first]), *self.placing(first, second, slide))

    def chances(self) -> np.ndarray:
        """Of each pair, against the others that want the middle of its seam. It is 0 if it can no longer be joined."""
        edges, groups = np.array(self.matches.pairs[:2]), self.groups[self.ends]
        free = (self.taken[edges] & self.covered).sum(2) <= self.covered.sum(2) // 4
        live = np.flatnonzero(self.allowed & (groups[0] != groups[1]) & free.all(0))
        self._weigh(live)
        odds = self.matches.priors[live] + self.matches.pairs.evidence[live] + self.further[live] + self._opposed(live)
        weights, edges, covered = np.exp(odds.clip(max=600)), edges[:, live], self.covered[:, live]
        stretches = STRETCHES * edges[..., None] + np.arange(STRETCHES)
        wanted = np.bincount(stretches.ravel(), (covered * weights[:, None]).ravel(), self.taken.size)
        middles = STRETCHES * edges + covered.argmax(2) + covered.sum(2) // 2
        chances = np.zeros(len(self.allowed))
        chances[live] = weights / (1 + wanted[middles].sum(0) - weights)
        return chances

    def confidences(self) -> np.ndarray:
        """Of each pair, if it were joined now. Blank edges have few rivals, which makes their chance alone mislead."""
        chances = self.chances()
        return Made(chances, self.matches.pairs.evidence + np.nan_to_num(self.further)).confidence(self.matches.fit)

    def join(self, pair: int, chance: float) -> None:
        """Unless the two groups would overlap, or their other seams speak against it."""
        self.allowed[pair], (first, second) = False, self.ends[:, pair]
        staying, moving = self.groups == self.groups[first], self.groups == self.groups[second]
        if staying[second]:
            return
        self._weigh(np.array([pair]))
        made = Made(chance, self.matches.pairs.evidence[pair] + self.further[pair])
        spoilt = self.further[pair] < -max(self.matches.pairs.evidence[pair], 0)
        if spoilt or made.confidence(self.matches.fit) < self._needed(staying | moving):
            return
        turn, shift = self.placing(*(values[pair] for values in self.matches.pairs[:3]))
        by = self.turns[first] * turn / self.turns[second]
        to = self.turns[first] * shift + self.shifts[first] - by * self.shifts[second]
        self.turns[moving], self.shifts[moving] = by * self.turns[moving], by * self.shifts[moving] + to
        self.further[(staying | moving)[self.ends].any(0)] = np.nan
        self.groups[moving] = self.groups[first]
        contacts = self.contacts(staying, moving)
        crossed = [all(self.matches.edges[edge].printed.any() for edge in both) for both in zip(*contacts[:2])]
        if self.matches.pairs.first[pair] >= self.matches.long_edges and sum(crossed) < CROSSED * len(crossed):
            made = made._replace(chance=min(chance, BETWEEN_LINES))
        self._record(contacts, made)

    def _needed(self, pieces: np.ndarray) -> float:
        """The confidence that it takes to make one group of these. Only whole strips show how large a page is."""
        if not self.matches.is_paper:
            return 0.5
        if len(self.ways) > self.matches.long_edges:
            return CROSS_CUT_JOIN if np.mean(np.bincount(self.groups)[self.groups] > 1) > WELL_BEGUN else 0.5
        return CLEAR * (self.share_of_page(pieces) > 1)

    def share_of_page(self, pieces: np.ndarray) -> float:
        """How much they fill of the broadest page that is as long as the longest of them."""
        sizes = self.matches.sizes[pieces]
        return sizes.prod(1).sum() / (BROADEST_PAGE * sizes[:, 1].max() ** 2)

    def placing(self, first: int, second: int, slide: float) -> tuple[complex, complex]:
        """A point z of the second edge's piece lies at `turn * z + shift` of the first's."""
        own, other, step = self.matches.edges[first], self.matches.edges[second], self.matches.step
        total = round((len(own.points) + len(other.points)) / 2 - 1 + slide)
        shared = np.arange(max(0, total - len(other.points) + 1), min(len(own.points), total + 1))
        here, there = own.points[shared], other.points[total - shared]
        turn = np.exp(1j * np.angle(np.vdot(there - there.mean(), here - here.mean()) - 1e-9 * own.way / other.way))
        if abs(turn + own.way / other.way) * len(shared) / 2 < PARALLEL or first >= self.matches.long_edges:
            turn = -own.way / other.way
        shift = here.mean() - turn * there.mean()
        slides, fits = correlations(own.rim, other.rim, slide * step, step + 1)
        fits *= np.where(np.abs(slides) == abs(len(own.rim) - len(other.rim)) / 2, FLUSH, 1)
        exact = slides[(fits - 1e-6 * np.abs(slides)).argmax()]
        shift += own.way * (exact - step * (total + 1 - (len(own.points) + len(other.points)) / 2))
        return turn, np.round(shift, 6)

    def contacts(self, ones: np.ndarray, others: np.ndarray) -> Contacts:
        """Edges that face each other, one of each set of pieces, as they lie."""
        found = meeting(self._lying(), np.flatnonzero(ones), np.flatnonzero(others), 1 + 0j, 0j, False)[0]
        first, second, slides = np.reshape(found, (-1, 3)).T
        return first.astype(int), second.astype(int), slides

    def _lying(self) -> Lying:
        matches, turns = self.matches, self.turns[self.matches.owners]
        ways, middles = turns * self.ways, turns * self.middles + self.shifts[matches.owners]
        centres = middles[self.edges_of[:, :2]].mean(1)
        return Lying(self.edges_of, centres, matches.sizes, ways, middles, matches.lengths, matches.step, self.near)

    def _opposed(self, pairs: np.ndarray) -> np.ndarray:
        """The log of the chance that each pair's edges run opposite ways on the page, by all of their groups' print."""
        matches, downs = self.matches, np.zeros(len(self.groups), complex)
        owners, ways = matches.owners[: matches.long_edges], self._lying().ways[: matches.long_edges]
        np.add.at(downs, self.groups[owners], matches.leans * ways / 2)
        # Ends follow the long edges in the same order, so each stands for one of its piece's.
        leans = (downs[self.groups[owners]] / ways).real.clip(-SUREST_UP, SUREST_UP)
        a, b = leans[np.array(matches.pairs[:2])[:, pairs] % len(leans)]
        return np.logaddexp(log_expit(a) + log_expit(-b), log_expit(-a) + log_expit(b))

    def _weigh(self, pairs: np.ndarray) -> None:
        matches, pairs = self.matches, pairs[np.isnan(self.further[pairs])]
        groups = self.groups[matches.owners]
        self.further[pairs] = further_evidence(self._lying(), matches.coded, self.groups, groups, matches.pairs, pairs)

    def _stretches(self, first: np.ndarray, second: np.ndarray, slides: np.ndarray) -> np.ndarray:
        """(2, pairs, STRETCHES): those of each edge that the other covers, and the nearest in any case."""
        lengths = self.matches.lengths[np.array([first, second])][..., None]
        away = np.abs(((np.arange(STRETCHES) + 0.5) / STRETCHES - 0.5) * lengths - slides[:, None])
        return away <= np.maximum(lengths[::-1] / 2, away.min(2, keepdims=True))

    def _record(self, contacts: Contacts, made: Made | None) -> None:
        np.logical_or.at(self.taken, np.array(contacts[:2]), self._stretches(*contacts))
        for first, second in np.sort(self.matches.owners[np.array(contacts[:2])].T).tolist():
            self.joins[first, second] = made


def lay_shreds(matches: ShredMatches, request: Request, stopper: Stopper) -> Laying:
    count = len(matches.sizes)
    if len(set(request.excluded)) == count:
        raise VlhsaError(f"{matches.puzzle.label}: every piece is set aside.")
    groups, turns, shifts = np.arange(count), np.ones(count, complex), np.zeros(count, complex)
    bodies: dict[int, int] = {}
    for piece, (body, pose) in request.held.items():
        groups[piece] = bodies.setdefault(body, piece)
        turns[piece], _, shifts[piece] = pose[0] + 1j * pose[1]
    laying, report = Laying(matches, groups, turns, shifts), stopper.stage("Joining")
    laying.obey(request)
    while (chances := laying.chances()).max(initial=0) >= LEAST_CHANCE:
        for pair in np.argsort(-chances, kind="stable")[: max(1, (chances > CLEAR).sum())].tolist():
            laying.join(pair, chances[pair])
        if report(1 - len(np.unique(laying.groups)) / count):
            break
    return laying
