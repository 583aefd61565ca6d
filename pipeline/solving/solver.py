"""One solve, from what a user brings to its solution."""

import contextlib
import dataclasses
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...model.decoding.settling import SMALL
from ..answers.explain import explain_answer, explain_reading
from ..answers.pins import Pins, indices, pins_by_index
from ..answers.solution import Solution, to_solution
from ..assembly.answer import Answer, Request
from ..intake.files import PuzzleInput
from ..intake.fragments import Fragments, Name
from ..intake.mosaics import MOST_INTACT
from ..matching.loaded import Model
from ..runtime.options import at_least
from ..runtime.progress import log
from ..runtime.stopping import terminal_stopper
from .reading import read
from .stages import AS_IT_IS, assemble, match, rate


def solve_input(
    model: Model,
    given: PuzzleInput,
    *,
    pins: Pins | None = None,
    excluded: Collection[Name] = (),
    effort: float = 1.0,
    keep_lines: bool = False,
    explain: Path | None = None,
    **options: Any,
) -> Solution:
    """Read, match, assemble, rate, and make ready to draw. `options` are those of `read`."""
    at_least("--effort", effort, 0)
    with terminal_stopper() as stopper:
        fragments, puzzle, tried = read(model, given, stopper, **options)
        if explain:
            explain_reading(explain, fragments, puzzle.pieces)
        aside = set(indices(fragments, excluded, "set aside"))
        request = Request(pins_by_index(fragments, pins or {}), aside, effort=effort)
        if fragments.is_intact:
            return to_solution(fragments, AS_IT_IS)
        with stopper.catching_interrupt() if len(puzzle.pieces) > SMALL or effort > 1 else contextlib.nullcontext():
            matches = tried or match(model, puzzle, stopper)
            assembly = assemble(model, matches, request, stopper)
            answer = rate(model, matches, assembly)
    answer = dataclasses.replace(answer, stopped=stopper.stopped)
    fragments = _remarked(fragments, request, answer)
    if explain:
        explain_answer(explain, fragments, answer)
    return to_solution(fragments, answer, keep_lines)


def _remarked(fragments: Fragments, request: Request, answer: Answer) -> Fragments:
    if answer.board.cells.size and not fragments.grid and not request.pins:
        log.info(f"{fragments.label}: chose a {answer.board.grid[0]}x{answer.board.grid[1]} grid.")
    for doubt in answer.doubts:
        log.warning(f"{fragments.label}: {doubt}")
    if fragments.surround and answer.board.cells.size and answer.board.is_in_order() and not request.pins:
        # A mosaic that was cut in the wrong places also looks best as it is.
        trust = min(fragments.trust, MOST_INTACT)
        return dataclasses.replace(fragments, notes=(*fragments.notes, "already in order"), trust=trust)
    return fragments
