"""Merge groups, surest first, for as long as the evidence lasts."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....model.outlines.sizes import USUAL_WIDTH
from ...matching.outlines.candidates import Candidates
from ...matching.outlines.contacts import carry, touching
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout
from ..answer import Placed
from .settling import settle
from .support import Merge

# A round takes the moves above its bar, which lies this share of the way up to the best.
BAR_SHARE = 0.7
# In log-odds. The bar is never higher.
HIGHEST_BAR = 4.0
# It may be below even odds: a loop may yet confirm such a merge, and it is undone if none does.
LOWEST_BAR = -2.0
USUAL_PIECES = 16
# While they yield sure merges, only so many moves are tried for each piece.
FEW_EACH = 4
# New moves are sought when no more than this share of the points are still open that were at the last search.
LOOK_AGAIN = 0.85
# Pieces that must not be joined may still meet in fewer points than this.
MORE_THAN_A_CORNER = 22


class Rules(NamedTuple):
    """What the person has decided, and how hard to try."""

    bodies: np.ndarray  # pieces that share a number keep their places against each other
    aside: np.ndarray  # true for a piece that must not be joined
    apart: list[Placed]  # joins that must not be made, at the outlines' scale
    each: int  # moves tried for each piece in a round
    lowest: float = LOWEST_BAR


class Grown(NamedTuple):
    matches: OutlineMatches  # with the wear that the layout shows
    layout: Layout
    merges: list[Merge]
    rest: Candidates  # the moves that were left


def grow(
    matches: OutlineMatches,
    layout: Layout,
    rules: Rules,
    report: Callable[[float], bool],
    noise: np.random.Generator | None = None,
) -> Grown:
    """Each round looks only at the points that are still open, so rivals fall away and short seams count together.

    With `noise`, moves of about equal odds are taken in another order.
    """
    # Among more pieces, the best of the wrong moves looks better.
    ceiling = sure = max(HIGHEST_BAR + np.log(max(len(layout.groups) / USUAL_PIECES, 1)), rules.lowest)
    each = min(FEW_EACH, rules.each)
    merges: list[Merge] = []
    found, rivalry, open_at_look = None, matches.rivalry, np.inf
    merged = np.zeros(len(layout.groups), bool)  # since moves were last sought
    while True:
        pairs, is_open = touching(matches.outlines, layout)
        is_open &= ~rules.aside[matches.outlines.owners]
        # A die's moves are cheap to seek, and without new ones a few pieces in a thousand go wrong.
        is_fresh = matches.die is not None or is_open.sum() < LOOK_AGAIN * open_at_look
        if is_fresh or found is None:
            (found, rivalry), open_at_look = matches.candidates(layout, is_open, each), is_open.sum()
            merged[:] = False
        else:
            found = matches.revised(layout, rivalry, is_open, found)
        found = _allowed(matches, layout, found, rules)
        stopped = report(1 - len(np.unique(layout.groups)) / len(layout.groups))
        # A die's first few moves are its best, so more are tried only when those are spent.
        goes_on = found.odds > rules.lowest if matches.die else found.odds - found.contest > sure
        if each < rules.each and not stopped and not goes_on.any():
            each, open_at_look = rules.each if is_fresh else each, np.inf
            continue
        if merged.any() and not stopped and not (found.odds > rules.lowest).any():
            merged[pairs[merged[pairs].any(1)]] = True
            found = _allowed(matches, layout, matches.nearby(layout, rivalry, is_open, merged, each, found), rules)
            merged[:] = False
        if (stopped and merges) or not (found.odds > rules.lowest).any():
            return Grown(matches, layout, merges, found)
        standing = found.odds - found.contest
        bar = min(ceiling, max(rules.lowest + BAR_SHARE * (standing.max() - rules.lowest), rules.lowest))
        ranking = standing + (noise.gumbel(size=len(standing)) if noise else 0)
        chosen = [move for move in np.argsort(-ranking) if ranking[move] > bar and found.odds[move] > rules.lowest]
        layout = layout.copy()
        made = _merge(matches, layout, rivalry, found, chosen or [int(np.argmax(found.odds))], bar, rules)
        merges += made
        merged[[piece for merge in made for piece in merge[:2]]] = True
        ceiling = max(bar - 0.5, rules.lowest) if bar < sure else ceiling
        outlines, layout = settle(matches.outlines, rivalry, layout, rules.bodies)
        matches = dataclasses.replace(matches, outlines=outlines)


def _allowed(matches: OutlineMatches, layout: Layout, found: Candidates, rules: Rules) -> Candidates:
    if not rules.apart:
        return found
    return found.pick([move for move in range(len(found.odds)) if not _forbidden(matches, layout, found, move, rules)])


def _forbidden(matches: OutlineMatches, layout: Layout, found: Candidates, move: int, rules: Rules) -> bool:
    ends = {layout.groups[found.moves.first[move]], layout.groups[found.moves.second[move]]}
    if not (between := [one for one in rules.apart if {layout.groups[one.first], layout.groups[one.second]} == ends]):
        return False
    tried = layout.copy()
    _join(tried, *(values[move] for values in found.moves))
    made = [sorted(one[:2]) for one in between if one.holds(*tried[1:], matches.outlines.middles, USUAL_WIDTH)]
    return bool(made) and any(
        pair in made for pair in touching(matches.outlines, tried, MORE_THAN_A_CORNER)[0].tolist()
    )


def _merge(
    matches: OutlineMatches,
    layout: Layout,
    rivalry: np.ndarray,
    found: Candidates,
    chosen: list[int],
    bar: float,
    rules: Rules,
) -> list[Merge]:
    """Changes `layout`. A move whose groups have grown since it was judged is judged again."""
    grown, merges = np.zeros(len(layout.groups), bool), []
    for move in chosen:
        one, odds, contest = found.moves.pick([move]), found.odds[move], found.contest[move]
        groups = layout.groups[[one.first[0], one.second[0]]]
        if groups[0] == groups[1]:
            continue
        if grown[groups].any():
            one, (odds,), _ = matches.tried(layout, rivalry, one)
            if odds - contest <= bar or _forbidden(matches, layout, found._replace(moves=one), 0, rules):
                continue
        _join(layout, *(values[0] for values in one))
        grown[groups] = True
        merges.append((int(one.first[0]), int(one.second[0]), float(odds - contest)))
    return merges


def _join(layout: Layout, first: int, second: int, turn: complex, shift: complex) -> None:
    members = np.flatnonzero(layout.groups == layout.groups[first])
    carry(layout, members, first, second, turn, shift)
    layout.groups[members] = layout.groups[second]
