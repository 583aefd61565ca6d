"""Fragments of any outline, which lie at any angle: scraps, sherds and jigsaw pieces."""

import dataclasses

import numpy as np

from ...assembly.answer import Answer, Placed, Request
from ...assembly.free.offers import Adviser as offers
from ...assembly.free.placing import FreePlacing, place_freely
from ...assembly.free.rating import rate_freely
from ...assembly.lettering import stand_text
from ...matching.loaded import Model
from ...matching.outlines.contacts import contacts_of
from ...matching.outlines.matches import OutlineMatches, match_outlines
from ...matching.puzzle import Puzzle
from ...matching.reference.lone import likeliest_places
from ...matching.reference.sightings import sight
from ...matching.shreds.tears import read_tears
from ...pictures.paper import is_paper
from ...runtime.stopping import Stopper

__all__ = ["assemble", "consult", "match", "offers", "rate"]
# Where the print outweighs all that holds a seam by these log-odds, the pieces are assembled again without that seam.
BROKEN = -2.0


def match(model: Model, puzzle: Puzzle, stopper: Stopper) -> OutlineMatches:
    matches = match_outlines(model.outlines, puzzle, stopper)
    if matches.die:
        return matches
    paper = is_paper(puzzle.pieces)
    ink = read_tears(model.ink, puzzle, matches.order, matches.outlines, matches.scale) if paper else None
    return dataclasses.replace(matches, ink=ink, judge=None if ink else model.seam_judge)


def consult(matches: OutlineMatches, reference: np.ndarray, stopper: Stopper) -> OutlineMatches | None:
    if len(matches.puzzle.pieces) == 1:
        if not (places := likeliest_places(matches.puzzle, reference, stopper)):
            return matches  # The user has been told why.
        return dataclasses.replace(matches, sightings=places.pick([0]), elsewhere=places.pick(np.s_[1:]))
    sightings = sight(matches.puzzle, reference, stopper)
    return sightings and dataclasses.replace(matches, sightings=sightings)


def assemble(model: Model, matches: OutlineMatches, request: Request, stopper: Stopper) -> FreePlacing:
    request.refuse_cells(matches.puzzle.label)
    placing = place_freely(matches, request, stopper)
    if stopper.stopped or not (broken := _broken_print(placing)):
        return placing
    return place_freely(matches, dataclasses.replace(request, apart=[*request.apart, *broken]), stopper)


def _broken_print(placing: FreePlacing) -> list[Placed]:
    """Seams across which the writing plainly does not run on, as beside a scrap that lies face down."""
    matches, pairs = placing.matches, placing.seams.pairs
    if not matches.ink:
        return []
    contacts = contacts_of(matches.outlines, matches.rivalry, placing.layout, pairs)
    broken = pairs[contacts.moves][placing.seams.cuts[contacts.moves] + matches.ink.breaks(contacts) < BROKEN]
    return [Placed(*pair) for pair in matches.order[broken].tolist()]


def rate(model: Model, matches: OutlineMatches, assembly: FreePlacing, earlier: Answer | None = None) -> Answer:
    answer, request = rate_freely(model.looks, assembly), assembly.request
    # Pinned pieces and a built part stay as they lie, and then the way up is not judged.
    if request.any_way_up or request.held or answer.up_confidence is None:
        return answer
    return stand_text(model.ink, matches.puzzle.pieces, answer)
