"""Long, narrow pieces that meet side by side: strips, and the shreds of a cross-cut. They come straightened."""

import numpy as np

from ...assembly.answer import Answer, Request
from ...assembly.lettering import stand_text
from ...assembly.shreds.laying import Laying, lay_shreds
from ...assembly.shreds.offers import ShredAdviser as offers
from ...assembly.shreds.rating import rate_shreds
from ...matching.loaded import Model
from ...matching.puzzle import Puzzle
from ...matching.shreds.pairs import ShredMatches, match_shreds
from ...runtime.progress import log
from ...runtime.stopping import Stopper

__all__ = ["assemble", "consult", "match", "offers", "rate"]


def match(model: Model, puzzle: Puzzle, stopper: Stopper) -> ShredMatches:
    return match_shreds(model.ink, puzzle, stopper)


def consult(matches: ShredMatches, reference: np.ndarray, stopper: Stopper) -> ShredMatches:
    log.warning(f"{matches.puzzle.label}: the reference is ignored for strips. To use it, add --shape free.")
    return matches


def assemble(model: Model, matches: ShredMatches, request: Request, stopper: Stopper) -> Laying:
    request.refuse_cells(matches.puzzle.label)
    return lay_shreds(matches, request, stopper)


def rate(model: Model, matches: ShredMatches, assembly: Laying, earlier: Answer | None = None) -> Answer:
    answer, request = rate_shreds(assembly), assembly.request
    return answer if request.any_way_up or request.held else stand_text(model.ink, matches.puzzle.pieces, answer)
