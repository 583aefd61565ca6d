"""Fragments of any outline, which lie at any angle: scraps, sherds and jigsaw pieces."""

import dataclasses

import numpy as np

from ...assembly.answer import Answer, Request
from ...assembly.free.offers import Adviser as offers
from ...assembly.free.placing import FreePlacing, place_freely
from ...assembly.free.rating import rate_freely
from ...matching.loaded import Model
from ...matching.outlines.matches import OutlineMatches, match_outlines
from ...matching.puzzle import Puzzle
from ...matching.reference.sightings import sight
from ...runtime.stopping import Stopper

__all__ = ["assemble", "consult", "match", "offers", "rate"]


def match(model: Model, puzzle: Puzzle, stopper: Stopper) -> OutlineMatches:
    return match_outlines(model.outlines, puzzle, stopper)


def consult(matches: OutlineMatches, reference: np.ndarray, stopper: Stopper) -> OutlineMatches | None:
    sightings = sight(matches.puzzle, reference, stopper)
    return dataclasses.replace(matches, sightings=sightings) if sightings else None


def assemble(model: Model, matches: OutlineMatches, request: Request, stopper: Stopper) -> FreePlacing:
    request.refuse_cells(matches.puzzle.label)
    return place_freely(matches, request, stopper)


def rate(model: Model, matches: OutlineMatches, assembly: FreePlacing, earlier: Answer | None = None) -> Answer:
    return rate_freely(model.looks, assembly)
