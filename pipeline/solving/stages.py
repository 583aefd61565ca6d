"""The middle of every solve. `solve`, the page, `evaluate` and calibration all come through here."""

import numpy as np

from ..assembly.answer import Answer, Board, Group, Request
from ..assembly.grid.placing import Placing, place_on_grid
from ..assembly.grid.rating import rate_placing
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..matching.sides.matches import SideMatches, match_sides
from ..runtime.stopping import Stopper

# What each stage gives the next, for each kind of puzzle.
Matches = SideMatches
Assembly = Placing

_ALONE = np.zeros((1, 1), int)
AS_IT_IS = Answer([Group(_ALONE[0], np.full(1, 0.9999), 1.0, board=Board(_ALONE, _ALONE))])


def match(model: Model, puzzle: Puzzle, stopper: Stopper) -> Matches:
    """Score the ways in which the pieces could join. It raises `Stopped` if the user ends it."""
    return match_sides(model, puzzle, stopper)


def assemble(model: Model, matches: Matches, request: Request, stopper: Stopper) -> Assembly:
    """Choose the joins that agree best. If the user ends it, it gives the best so far."""
    return place_on_grid(model.network, matches, request, stopper)


def rate(model: Model, matches: Matches, assembly: Assembly, earlier: Answer | None = None) -> Answer:
    """Say how likely each part is to be right. `earlier` is the last answer from the same matches."""
    return rate_placing(model, matches, assembly, earlier)
