"""Grow groups, then break them where they are weak and grow them again, keeping whatever scores best."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...matching.outlines.matches import Candidates, OutlineMatches
from ...matching.outlines.outlines import Layout
from ...runtime.stopping import Stopper
from ..answer import Request
from .growing import Rules, grow
from .support import Merge, Seams, parted, weigh

MOVES_EACH = 24
# Mending ends when so many tries in a row gain less than these log-odds, or after that many times as many in all.
PATIENCE, PROGRESS, MOST_TRIES = 3, 2.0, 3
# Groups are parted at the cuts whose log-odds are below each of these in turn. Few joins pass the last without a loop.
WEAK = (3.0, 10.0)


class FreePlacing(NamedTuple):
    matches: OutlineMatches
    layout: Layout
    seams: Seams
    merges: list[Merge]
    rest: Candidates
    bodies: np.ndarray
    request: Request


def place_freely(matches: OutlineMatches, request: Request, stopper: Stopper) -> FreePlacing:
    start, rules = _decided(matches, request)

    def grown(
        known: OutlineMatches, layout: Layout, earlier: list[Merge], stage: str, noise: np.random.Generator | None
    ) -> FreePlacing:
        merges = [merge for merge in earlier if layout.groups[merge[0]] == layout.groups[merge[1]]]
        known, layout, made, rest = grow(known, layout, rules, stopper.stage(stage), noise)
        return FreePlacing(
            known,
            layout,
            weigh(known, layout, rules.bodies, merges + made),
            merges + made,
            rest,
            rules.bodies,
            request,
        )

    best, rng = grown(matches, start, [], "Joining pieces", None), np.random.default_rng(matches.puzzle.seed)
    patience, failures = round(PATIENCE * request.effort), 0
    for attempt in range(MOST_TRIES * patience):
        if stopper.stopped or failures == patience or best.seams.cuts.min(initial=np.inf) > max(WEAK):
            break
        firm = best.seams.cuts > WEAK[attempt % len(WEAK)]
        if not firm.all():
            broken = parted(best.layout, best.seams.pairs[firm], rules.bodies)
            tight = dataclasses.replace(matches, outlines=matches.outlines.unworn())
            again = grown(
                tight if attempt % 4 == 1 else best.matches,
                broken,
                best.merges,
                "Mending weak joins",
                rng if attempt else None,
            )
            failures = 0 if again.seams.total > best.seams.total + PROGRESS else failures + 1
            best = again if again.seams.total > best.seams.total else best
    return best


def _decided(matches: OutlineMatches, request: Request) -> tuple[Layout, Rules]:
    count, place = len(matches.order), {piece: index for index, piece in enumerate(matches.order.tolist())}
    layout, leaders = Layout.apart(count), dict[int, int]()
    for piece, (group, pose) in request.held.items():
        if piece in place:
            layout.groups[place[piece]] = leaders.setdefault(group, place[piece])
            layout.turns[place[piece]] = np.exp(1j * np.arctan2(pose[1, 0] - pose[0, 1], pose[0, 0] + pose[1, 1]))
            layout.shifts[place[piece]] = matches.scale * complex(*pose[:, 2])
    aside = np.isin(matches.order, list({*request.excluded} - request.held.keys()))
    pairs = [(place[first], place[second]) for first, second in request.apart if first in place and second in place]
    apart = frozenset((min(pair), max(pair)) for pair in pairs)
    return layout, Rules(layout.groups.copy(), aside, apart, max(4, round(MOVES_EACH * request.effort**0.5)))
