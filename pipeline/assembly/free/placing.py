"""Grow groups, then break them where they are weak and grow them again, keeping whatever scores best."""

import contextlib
import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from ...matching.outlines.candidates import Candidates
from ...matching.outlines.contacts import contacts_of, touching
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout
from ...runtime.stopping import Stopped, Stopper
from ..answer import LEAST_JUDGED_EFFORT, Placed, Request
from .disputes import UNDENIABLE, believed
from .growing import FEW_EACH, Rules, grow
from .settling import settle
from .support import CERTAIN, FIRM, Merge, Seams, parted, weigh

MOVES_EACH = 24
# Mending ends when so many tries in a row make no progress.
PATIENCE = 4
# In log-odds: the least gain that counts as progress.
PROGRESS = 2.0
# Mending also ends after this many times its patience.
MOST_TRIES = 3
# Above so many pieces a try mends many places at once and takes long. Fewer are made, and none if no join is weak.
MANY = 100
# Among so many, more groups than this for each piece leave too little to build on: mending would only start again.
LITTLE = 0.5
# In log-odds. Where a reference shows most of so many pieces, a weaker join would only drag one from its place.
BESIDE_REFERENCE = 2.0
# A first try parts groups at the cuts whose log-odds are below this.
WEAK = 3.0
# A bolder one parts them below this.
WEAKISH = 6.0
# In log-odds. Under another wear, some corners always fit by chance. So that must gain this much.
OTHER_WEAR = 4.0
# A jigsaw is nearly finished if one group holds this share of its pieces.
NEARLY_ALL = 0.75
# In pixels. Pieces that have lost less than this were cut or torn cleanly.
UNWORN = 1.0
# So many closed loops show the wear.
WEAR_SHOWN = 5
# So many leave no doubt about it.
MANY_LOOPS = 15
# Each try's bar, and the wear in pixels that it supposes. None keeps the wear of the best answer so far.
TRIES = ((WEAK, None), (FIRM, 0.0), (FIRM, 7.0), (FIRM, None), (WEAK, 3.0))
# The judge sees so many moves for each group that is left.
JUDGED_EACH = 3
# It never sees more moves than this, nor more seams.
MOST_JUDGED = 64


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
        known: OutlineMatches, start: Layout, earlier: list[Merge], stage: str, noise: np.random.Generator | None
    ) -> FreePlacing:
        known, layout, made, rest = grow(known, start, rules, stopper.stage(stage), noise)
        merges = [merge for merge in earlier if start.groups[merge[0]] == start.groups[merge[1]]] + made
        placing = FreePlacing(
            known, layout, weigh(known, layout, rules.bodies, merges), merges, rest, rules.bodies, request
        )
        if known.die and not stopper.stopped and not _is_whole(layout, rules):
            return _filled(placing, rules, stopper)
        return placing

    effort, merges = request.effort, list[Merge]()
    if matches.sightings and len(matches.order) > 1:
        matches, start, merges = _by_seams_alone(matches, start, rules, stopper)
        # What the reference shows needs no search.
        effort *= min(1, 2 * np.mean(matches.sighted.odds == 0)) if matches.sighted else 1
        rules = rules._replace(each=_moves_each(effort))
        if len(matches.order) > MANY and effort < request.effort / 2:
            rules = rules._replace(lowest=BESIDE_REFERENCE)
    best, rng = grown(matches, start, merges, "Joining pieces", None), np.random.default_rng(matches.puzzle.seed)
    if not (matches.die or stopper.stopped) and _loops(best) >= WEAR_SHOWN and best.matches.outlines.wear < UNWORN:
        with contextlib.suppress(Stopped):
            best = _told_wear(best, stopper)
    patience, failures = round(effort * np.clip(PATIENCE * MANY / len(matches.order), 1, PATIENCE)), 0
    for attempt, (weak, wear) in zip(range(MOST_TRIES * patience), itertools.cycle(_tries(best))):
        if stopper.stopped or failures == patience or _is_finished(best, rules):
            break
        known, broken = best.matches, parted(best.layout, best.seams.pairs[best.seams.firmer_than(weak)], rules.bodies)
        if len(matches.order) > MANY and len(np.unique(broken.groups)) > LITTLE * len(matches.order):
            break
        if wear is not None and not matches.die:
            with contextlib.suppress(Stopped):
                known = matches.worn_by(wear, stopper.stage("Looking again"))
        again = grown(known, broken, best.merges, "Mending weak joins", rng if attempt else None)
        failures = 0 if again.seams.total > best.seams.total + PROGRESS else failures + 1
        best = again if again.seams.total > best.seams.total + OTHER_WEAR * (known is not best.matches) else best
    has_holes = len(matches.traced.lengths) > len(matches.order)
    if matches.die and has_holes and not stopper.stopped and not _is_whole(best.layout, rules):
        # The rim of a hole in a built part may pass for worn, and then its own piece seems too large for it.
        with contextlib.suppress(Stopped):
            again = _filled(_told_wear(best, stopper), rules, stopper)
            best = again if len(again.merges) > len(best.merges) else best
    if not matches.judge or stopper.stopped or effort < LEAST_JUDGED_EFFORT or _is_finished(best, rules):
        return best
    broken = parted(best.layout, best.seams.pairs[best.seams.firmer_than(WEAKISH)], rules.bodies)
    known = _judged(best, broken, rules)
    again = grown(known, broken, best.merges, "Judging weak joins", None)
    # A weak merge that was made before the verdicts must not keep the odds that it had then.
    kept = [merge for merge in best.merges if broken.groups[merge[0]] == broken.groups[merge[1]]]
    best = best._replace(matches=known, seams=weigh(known, best.layout, rules.bodies, kept))
    return max(again, best, key=lambda one: one.seams.total)


def _filled(placing: FreePlacing, rules: Rules, stopper: Stopper) -> FreePlacing:
    """A misread corner or a bitten edge spoils a whole side. So the rest is tried, and counts, point by point."""
    free, strict = dataclasses.replace(placing.matches, die=None), rules._replace(lowest=_filling_bar(placing.layout))
    _, layout, more, _ = grow(free, placing.layout, strict, stopper.stage("Filling holes"))
    if not more:
        return placing
    merges, moves = placing.merges + more, placing.rest.moves
    total = placing.seams.total + sum(min(odds, CERTAIN) for *_, odds in more)
    seams = weigh(placing.matches, layout, rules.bodies, merges)._replace(total=total)
    rest = placing.rest.pick(layout.groups[moves.first] != layout.groups[moves.second])
    return placing._replace(layout=layout, seams=seams, merges=merges, rest=rest)


def _told_wear(placing: FreePlacing, stopper: Stopper) -> FreePlacing:
    """Looked at again under the wear that its loops show, since a clean cut through a blank may pass for worn."""
    known = placing.matches.worn_by(placing.matches.outlines.wear, stopper.stage("Looking again"))
    outlines, layout = settle(known.outlines, known.rivalry, placing.layout, placing.bodies)
    known = dataclasses.replace(known, outlines=outlines)
    return placing._replace(matches=known, layout=layout, seams=weigh(known, layout, placing.bodies, placing.merges))


def _loops(placing: FreePlacing) -> int:
    """How many more pairs touch than it takes to hold the groups together."""
    return len(placing.seams.pairs) - len(placing.bodies) + len(np.unique(placing.layout.groups))


def _judged(placing: FreePlacing, broken: Layout, rules: Rules) -> OutlineMatches:
    """With verdicts on the seams that were broken, and on the likeliest moves that could take their place."""
    matches, pairs = placing.matches, placing.seams.pairs
    weak = pairs[np.not_equal(*broken.groups[pairs].T)][:MOST_JUDGED]
    matches = matches.judged(contacts_of(matches.outlines, matches.rivalry, placing.layout, weak))
    is_open = touching(matches.outlines, broken)[1] & ~rules.aside[matches.outlines.owners]
    found, rivalry = matches.candidates(broken, is_open, rules.each)
    return matches.judged_moves(broken, rivalry, found, min(JUDGED_EACH * len(np.unique(broken.groups)), MOST_JUDGED))


def _is_whole(layout: Layout, rules: Rules) -> bool:
    return len(np.unique(layout.groups[~rules.aside])) <= 1


def _filling_bar(layout: Layout) -> float:
    """Any tab fits most sockets, so a move must be certain. But the last few pieces have little choice."""
    sizes = np.bincount(layout.groups)
    others = np.count_nonzero(sizes) - 1
    return min(WEAK + 2 * np.log(others), CERTAIN) if sizes.max() > NEARLY_ALL * sizes.sum() else CERTAIN


def _moves_each(effort: float) -> int:
    return max(FEW_EACH, round(MOVES_EACH * effort**0.5))


def _by_seams_alone(
    matches: OutlineMatches, start: Layout, rules: Rules, stopper: Stopper
) -> tuple[OutlineMatches, Layout, list[Merge]]:
    """The groups that are firm without the reference's word, and the sightings that they do not contradict."""
    assert matches.sightings is not None
    quick = rules._replace(each=min(rules.each, 2 * FEW_EACH), lowest=0.0)
    alone, layout, merges, _ = grow(dataclasses.replace(matches, swayed=False), start, quick, stopper.stage("Joining"))
    seams = weigh(alone, layout, rules.bodies, merges)
    firm = parted(layout, seams.pairs[seams.firmness > UNDENIABLE], rules.bodies)
    pieces, disputed = believed(alone, firm)
    kept = matches.sightings.pick(np.isin(matches.sightings.pieces, pieces))
    checked = dataclasses.replace(alone, sightings=kept if len(kept.pieces) else None, swayed=True, disputed=disputed)
    return checked, firm, merges


def _tries(placing: FreePlacing) -> list[tuple[float, float | None]]:
    """Many closed loops leave no doubt about the wear, and then only the weak joins need be undone."""
    return [(WEAK, None), (WEAKISH, None)] if _loops(placing) >= MANY_LOOPS else list(TRIES)


def _is_finished(placing: FreePlacing, rules: Rules) -> bool:
    """Another wear may still join firm groups, unless a die's sides do the judging."""
    bar = FIRM if len(rules.aside) <= MANY else WEAK
    return bool(placing.seams.firmer_than(bar).all() and (_is_whole(placing.layout, rules) or placing.matches.die))


def _decided(matches: OutlineMatches, request: Request) -> tuple[Layout, Rules]:
    count, place = len(matches.order), {piece: index for index, piece in enumerate(matches.order.tolist())}
    layout, leaders = Layout.apart(count), dict[int, int]()
    for piece, (group, pose) in request.held.items():
        if piece in place:
            layout.groups[place[piece]] = leaders.setdefault(group, place[piece])
            layout.turns[place[piece]] = np.exp(1j * np.arctan2(pose[1, 0] - pose[0, 1], pose[0, 0] + pose[1, 1]))
            layout.shifts[place[piece]] = matches.scale * complex(*pose[:, 2])
    aside = np.isin(matches.order, list({*request.excluded} - request.held.keys()))
    apart = [
        Placed(place[first], place[second], turn, matches.scale * shift)
        for first, second, turn, shift in request.apart
        if first in place and second in place
    ]
    return layout, Rules(layout.groups.copy(), aside, apart, _moves_each(request.effort))
