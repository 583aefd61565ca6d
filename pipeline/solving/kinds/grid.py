"""Pieces that fill the cells of a grid."""

import dataclasses

import numpy as np

from ...assembly.answer import Request
from ...assembly.grid.corrections import offers
from ...assembly.grid.placing import Placing, place_on_grid
from ...assembly.grid.rating import rate_placing as rate
from ...assembly.grid.thin import ordered_seams
from ...matching.loaded import Model
from ...matching.puzzle import Puzzle
from ...matching.sides.matches import SideMatches, check_puzzle, match_sides
from ...matching.sides.slots import into_slots
from ...matching.sides.thin import are_thin, thin_costs
from ...runtime.stopping import Stopper

__all__ = ["assemble", "consult", "match", "offers", "rate"]


def match(model: Model, puzzle: Puzzle, stopper: Stopper) -> SideMatches:
    joint = model.trained.choose_decoder(puzzle.decoder) == "joint"
    if not (joint and are_thin(puzzle)) or model.trained.only_grid:
        return match_sides(model, puzzle, stopper)
    check_puzzle(model, puzzle)
    slots = into_slots(puzzle)
    return SideMatches(puzzle, slots, ordered_seams(thin_costs(slots.pieces)))


def consult(matches: SideMatches, reference: np.ndarray, stopper: Stopper) -> SideMatches | None:
    from ...matching.reference.cells import score_cells
    from ...matching.reference.sightings import sight

    sightings = sight(matches.puzzle, reference, stopper)
    cells = sightings and score_cells(matches.slots, sightings, reference, matches.puzzle.rotate)
    return dataclasses.replace(matches, cells=cells) if cells else None


def assemble(model: Model, matches: SideMatches, request: Request, stopper: Stopper) -> Placing:
    return place_on_grid(matches, request, stopper, model)
