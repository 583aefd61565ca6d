"""The middle of every solve. `solve`, the page, `evaluate` and calibration all come through here to a puzzle's kind."""

from typing import Any

import numpy as np

from ..assembly.answer import Answer, Board, Group, Request
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..runtime.progress import log
from ..runtime.stopping import Stopper
from .kinds import Matches, kind_of

NOT_IN_REFERENCE = "the pieces were not found in the reference, so it is ignored. It may show another picture."
_ALONE = np.zeros((1, 1), int)
AS_IT_IS = Answer([Group(_ALONE[0], np.full(1, 0.9999), 1.0, board=Board(_ALONE, _ALONE))])


def match(model: Model, puzzle: Puzzle, stopper: Stopper) -> Matches:
    return kind_of(puzzle).match(model, puzzle, stopper)


def consult(matches: Matches, reference: np.ndarray | None, stopper: Stopper) -> Matches:
    """A reference that does not show the pieces changes nothing."""
    consulted = matches if reference is None else kind_of(matches.puzzle).consult(matches, reference, stopper)
    if consulted is None:
        log.warning(f"{matches.puzzle.label}: {NOT_IN_REFERENCE}")
    return consulted or matches


def assemble(model: Model, matches: Matches, request: Request, stopper: Stopper) -> Any:
    return kind_of(matches.puzzle).assemble(model, matches, request, stopper)


def rate(model: Model, matches: Matches, assembly: Any, earlier: Answer | None = None) -> Answer:
    return kind_of(matches.puzzle).rate(model, matches, assembly, earlier)
