"""The middle of every solve. `solve`, the page, `evaluate` and calibration all come through here.

The free-form parts are imported late, since they load numba, which a small grid never needs.
"""

import dataclasses
from typing import TYPE_CHECKING, TypeAlias, overload

import numpy as np

from ...errors import VlhsaError
from ..assembly.answer import Answer, Board, Group, Request
from ..assembly.grid.placing import Placing, place_on_grid
from ..assembly.grid.rating import rate_placing
from ..assembly.strips import chain_strips
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..matching.sides.matches import SideMatches, match_sides
from ..matching.strips import StripMatches, match_strips
from ..runtime.progress import log
from ..runtime.stopping import Stopper

if TYPE_CHECKING:
    from ..assembly.free.placing import FreePlacing
    from ..matching.outlines.matches import OutlineMatches

# What each stage gives the next: on a grid, free, or of strips, whose chains are rated as they are made.
Matches: TypeAlias = "SideMatches | OutlineMatches | StripMatches"
Assembly: TypeAlias = "Placing | FreePlacing | Answer"

_ALONE = np.zeros((1, 1), int)
AS_IT_IS = Answer([Group(_ALONE[0], np.full(1, 0.9999), 1.0, board=Board(_ALONE, _ALONE))])


def match(model: Model, puzzle: Puzzle, stopper: Stopper) -> Matches:
    """Score the ways in which the pieces could join. It raises `Stopped` if the user ends it."""
    if puzzle.shape == "grid":
        return match_sides(model, puzzle, stopper)
    if puzzle.shape == "strips":
        return match_strips(puzzle, stopper)
    from ..matching.outlines.matches import match_outlines

    return match_outlines(model.outlines, puzzle, stopper)


def consult(matches: Matches, reference: np.ndarray | None, stopper: Stopper) -> Matches:
    """Add what a picture of the whole shows. One that does not show the pieces changes nothing."""
    if reference is None:
        return matches
    from ..matching.reference.cells import score_cells
    from ..matching.reference.sightings import sight

    puzzle = matches.puzzle
    if isinstance(matches, StripMatches):
        log.warning(f"{puzzle.label}: the reference is ignored for shifted strips. To use it, add --shape free.")
        return matches
    if sightings := sight(puzzle, reference, stopper):
        if not isinstance(matches, SideMatches):
            return dataclasses.replace(matches, sightings=sightings)
        if cells := score_cells(matches.slots, sightings, reference, puzzle.rotate):
            return dataclasses.replace(matches, cells=cells)
    log.warning(
        f"{puzzle.label}: the pieces were not found in the reference, so it is ignored. It may show another picture."
    )
    return matches


@overload
def assemble(model: Model, matches: SideMatches, request: Request, stopper: Stopper) -> Placing: ...
@overload
def assemble(model: Model, matches: Matches, request: Request, stopper: Stopper) -> Assembly: ...
def assemble(model: Model, matches: Matches, request: Request, stopper: Stopper) -> Assembly:
    """Choose the joins that agree best. If the user ends it, it gives the best so far."""
    if isinstance(matches, SideMatches):
        return place_on_grid(matches, request, stopper, model.looks)
    if request.pins:
        raise VlhsaError(f"{matches.puzzle.label}: has no cells to pin. Give an earlier answer's JSON to --pins.")
    if isinstance(matches, StripMatches):
        return chain_strips(matches, request)
    from ..assembly.free.placing import place_freely

    return place_freely(matches, request, stopper)


def rate(model: Model, matches: Matches, assembly: Assembly, earlier: Answer | None = None) -> Answer:
    """Say how likely each part is to be right. `earlier` is the last answer from the same matches."""
    if isinstance(matches, SideMatches):
        assert isinstance(assembly, Placing)
        return rate_placing(model, matches, assembly, earlier)
    if isinstance(assembly, Answer):
        return assembly
    from ..assembly.free.rating import rate_freely

    assert not isinstance(assembly, Placing)
    return rate_freely(model.looks, assembly)
