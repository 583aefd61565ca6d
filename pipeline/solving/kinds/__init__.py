"""The kinds of puzzle. Each is a module with the same stages, and a puzzle's shape says which one solves it."""

import importlib
from typing import Any, Protocol, cast

import numpy as np

from ...assembly.answer import Answer, Request
from ...matching.loaded import Model
from ...matching.puzzle import Puzzle
from ...runtime.stopping import Stopper

KIND_OF_SHAPE = {"grid": "grid", "free": "free", "jigsaw": "free", "strips": "strips"}


class Matches(Protocol):
    """What a kind's matcher found. Only that kind looks inside."""

    @property
    def puzzle(self) -> Puzzle: ...


class Kind(Protocol):
    def match(self, model: Model, puzzle: Puzzle, stopper: Stopper) -> Matches:
        """Score the ways in which the pieces could join. It raises `Stopped` if the user ends it."""

    def consult(self, matches: Any, reference: np.ndarray, stopper: Stopper) -> Matches | None:
        """Add what a picture of the whole shows, or give None if it does not show the pieces."""

    def assemble(self, model: Model, matches: Any, request: Request, stopper: Stopper) -> Any:
        """Choose the joins that agree best. If the user ends it, it gives the best so far."""

    def rate(self, model: Model, matches: Any, assembly: Any, earlier: Answer | None = None) -> Answer:
        """Say how likely each part is to be right. `earlier` is the last answer from the same matches."""

    def offers(self, matches: Any, *question: Any) -> Any:
        """What a person who works on the page may want to join next."""


def kind_of(puzzle: Puzzle) -> Kind:
    # Imported late, since the free kind loads numba, which a small grid never needs.
    return cast(Kind, importlib.import_module(f".{KIND_OF_SHAPE[puzzle.shape]}", __name__))
