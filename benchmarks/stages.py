"""The solver's middle stages, on pieces that need no reading."""

from typing import Any

import numpy as np

from vlhsa.pipeline.assembly.answer import Answer, Request
from vlhsa.pipeline.matching.loaded import Model
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving.stages import Matches, assemble, match, rate


def matched(model: Model, pieces: list[np.ndarray], **puzzle: Any) -> Matches:
    return match(model, Puzzle("puzzle", pieces, **puzzle), Stopper())


def answered(model: Model, matches: Matches, earlier: Answer | None = None, **request: Any) -> Answer:
    return rate(model, matches, assemble(model, matches, Request(**request), Stopper()), earlier)
