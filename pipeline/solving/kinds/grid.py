"""Pieces that fill the cells of a grid."""

import dataclasses

import numpy as np

from ...assembly.answer import Request
from ...assembly.grid.corrections import offers
from ...assembly.grid.placing import Placing, place_on_grid
from ...assembly.grid.rating import rate_placing as rate
from ...matching.loaded import Model
from ...matching.sides.matches import SideMatches
from ...matching.sides.matches import match_sides as match
from ...runtime.stopping import Stopper

__all__ = ["assemble", "consult", "match", "offers", "rate"]


def consult(matches: SideMatches, reference: np.ndarray, stopper: Stopper) -> SideMatches | None:
    from ...matching.reference.cells import score_cells
    from ...matching.reference.sightings import sight

    sightings = sight(matches.puzzle, reference, stopper)
    cells = sightings and score_cells(matches.slots, sightings, reference, matches.puzzle.rotate)
    return dataclasses.replace(matches, cells=cells) if cells else None


def assemble(model: Model, matches: SideMatches, request: Request, stopper: Stopper) -> Placing:
    return place_on_grid(matches, request, stopper, model)
