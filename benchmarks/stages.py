"""The solver's middle stages, on pieces of a grid that need no reading."""

from typing import Any

import numpy as np

from vlhsa.pipeline.assembly.answer import Answer, Request
from vlhsa.pipeline.matching.loaded import Model
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.matching.sides.matches import SideMatches, match_sides
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving.stages import assemble, rate


def matched(model: Model, pieces: list[np.ndarray], **puzzle: Any) -> SideMatches:
    return match_sides(model, Puzzle("puzzle", pieces, **puzzle), Stopper())


def answered(model: Model, matches: SideMatches, earlier: Answer | None = None, **request: Any) -> Answer:
    return rate(model, matches, assemble(model, matches, Request(**request), Stopper()), earlier)
