"""How much of the edges of a grid's pieces to believe: the depth of rim at which they fit best."""

import dataclasses

import numpy as np

from ...model.decoding.settling import SMALL
from ..assembly.grid.placing import merit, place_on_grid
from ..intake.cleaning.edges import edge_readings
from ..intake.fragments import Fragments
from ..intake.hints import Hints
from ..matching.loaded import Model
from ..matching.sides.matches import SideMatches
from ..runtime.stopping import Stopper
from .choosing import STAGE
from .kinds import Matches
from .kinds.grid import match
from .trials import QUICK, Posing

# With more pieces, the statistics of their rims are sure enough, and another look would take long.
MOST_FOR_RIMS = 1500
# On validation puzzles, answers that another reading disputed were right this share as often as they claimed.
TRUST_IF_DISPUTED = 0.75


def settle_edges(
    model: Model, cut: Fragments, matches: Matches | None, hints: Hints, pose: Posing, stopper: Stopper
) -> tuple[Fragments, Matches | None]:
    """`matches` are those of the likeliest reading of the edges, if they were made."""
    fragments, *others = edge_readings(cut, hints)
    if others and len(fragments.pieces) <= MOST_FOR_RIMS and model.config.seams:
        first = matches if isinstance(matches, SideMatches) else match(model, pose(fragments), stopper)
        return _best_edges(model, [fragments, *others], first, pose, stopper)
    return fragments, matches


def _best_edges(
    model: Model, readings: list[Fragments], matches: SideMatches, pose: Posing, stopper: Stopper
) -> tuple[Fragments, SideMatches]:
    """The reading whose pieces fit best. It is trusted less if the runner-up lays them otherwise."""
    tried, report = [(merit(matches, stopper), readings[0], matches)], stopper.stage(STAGE)
    for done, reading in enumerate(readings[1:], 1):
        if report(done / len(readings)):
            break
        tried.append((merit(matches := match(model, pose(reading), stopper), stopper), reading, matches))
    *rest, (_, chosen, best) = sorted(tried, key=lambda one: one[0])
    if rest and len(chosen.pieces) <= SMALL and not stopper.stopped:
        ours, theirs = (place_on_grid(one, QUICK, stopper).board for one in (best, rest[-1][2]))
        if not any(np.array_equal(ours.cells, np.rot90(theirs.cells, by)) for by in range(4 if chosen.rotate else 1)):
            chosen = dataclasses.replace(chosen, trust=TRUST_IF_DISPUTED * chosen.trust)
    return chosen, best
