"""Long, narrow pieces that meet side by side, and may be shifted along their length."""

import numpy as np

from ...assembly.answer import Answer, Request
from ...assembly.strip_offers import StripAdviser as offers
from ...assembly.strips import chain_strips
from ...matching.loaded import Model
from ...matching.puzzle import Puzzle
from ...matching.strips import StripMatches, match_strips
from ...runtime.progress import log
from ...runtime.stopping import Stopper

__all__ = ["assemble", "consult", "match", "offers", "rate"]


def match(model: Model, puzzle: Puzzle, stopper: Stopper) -> StripMatches:
    return match_strips(puzzle, stopper)


def consult(matches: StripMatches, reference: np.ndarray, stopper: Stopper) -> StripMatches:
    log.warning(f"{matches.puzzle.label}: the reference is ignored for shifted strips. To use it, add --shape free.")
    return matches


def assemble(model: Model, matches: StripMatches, request: Request, stopper: Stopper) -> Answer:
    request.refuse_cells(matches.puzzle.label)
    return chain_strips(matches, request)


def rate(model: Model, matches: StripMatches, assembly: Answer, earlier: Answer | None = None) -> Answer:
    return assembly
