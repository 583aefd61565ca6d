"""One solve, from what a user brings to its solution."""

import contextlib
import dataclasses
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...model.decoding.settling import SMALL
from ..answers.decisions import Decisions
from ..answers.explain import explain_answer, explain_reading
from ..answers.pins import Pins, request_of
from ..answers.solution import Solution, to_solution
from ..assembly.answer import HOLE, Answer, Board, Group, Request
from ..assembly.grid.rating import LOOK_TURNED
from ..assembly.grid.shapes import candidate_grids
from ..intake.files import PuzzleInput
from ..intake.fragments import Fragments, Name
from ..intake.mosaics.reader import MOST_INTACT
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..runtime.options import at_least
from ..runtime.progress import log
from ..runtime.stopping import Stopped, Stopper, terminal_stopper
from .choosing import Candidate, advice, runner_up
from .reading import Reading, read
from .sorting import sort_out
from .stages import AS_IT_IS, assemble, consult, match, rate

# Below this confidence an answer is poor, and another reading is worth a try or a mention.
POOR = 0.2
# An answer with turns replaces such a one from this confidence.
SURELY_TURNED = 0.7


def solve_input(
    model: Model,
    given: PuzzleInput,
    *,
    pins: Pins | None = None,
    excluded: Collection[Name] = (),
    decisions: Decisions | None = None,
    effort: float = 1.0,
    keep_lines: bool = False,
    explain: Path | None = None,
    **options: Any,
) -> Solution:
    """Read, match, assemble, rate, and make ready to draw. `options` are those of `read`."""
    at_least("--effort", effort, 0)
    if pins and not options.get("shape"):
        options["shape"] = "grid"  # Only a grid has cells to pin.
    with terminal_stopper() as stopper:
        reading = read(model, given, stopper, **options)
        if explain:
            explain_reading(explain, reading.fragments, reading.puzzle.pieces, [one.line for one in reading.candidates])
        request = request_of(reading.fragments, pins or {}, excluded, decisions, effort)
        if reading.fragments.is_intact:
            if (rival := runner_up(reading.candidates)) and reading.candidates[1].chance > POOR:
                log.warning(f"{reading.fragments.label}: may be no intact picture.{rival}")
            return to_solution(reading.fragments, AS_IT_IS)
        with _stoppable(stopper, reading.fragments, reading.puzzle, request):
            reading, answer = solve_reading(model, reading, request, stopper)
    if explain:
        explain_answer(explain, reading.fragments, answer)
    return to_solution(reading.fragments, answer, keep_lines)


def solve_reading(model: Model, reading: Reading, request: Request, stopper: Stopper) -> tuple[Reading, Answer]:
    """The first answer, here and on the page. The reading comes back as it was used, with its matches."""
    reading, answer = _upright_or_turned(model, reading, request, stopper)
    answer = dataclasses.replace(answer, stopped=stopper.stopped)
    return reading._replace(fragments=_remarked(reading.fragments, request, answer, reading.candidates)), answer


def _upright_or_turned(model: Model, reading: Reading, request: Request, stopper: Stopper) -> tuple[Reading, Answer]:
    """Tiles that fit badly as they lie are solved again with turns."""
    reading, answer = _solved(model, reading, request, stopper)
    plainly = LOOK_TURNED in answer.doubts
    perhaps = answer.confidence < POOR and len(reading.puzzle.pieces) <= SMALL and not request.pins
    if reading.turned and (plainly or perhaps) and not stopper.stopped:
        with contextlib.suppress(Stopped):
            turned, other = _solved(model, reading.turned(), request, stopper)
            if not stopper.stopped and (plainly or (other.confidence > SURELY_TURNED and np.ptp(other.board.turns))):
                return turned, other
    return reading, answer


def _solved(model: Model, reading: Reading, request: Request, stopper: Stopper) -> tuple[Reading, Answer]:
    matches = consult(reading.matches or match(model, reading.puzzle, stopper), reading.fragments.reference, stopper)
    assembly = assemble(model, matches, request, stopper)
    answer = sort_out(model, matches, assembly, rate(model, matches, assembly), request, stopper)
    # A free assembly's matches also hold the wear that its layout shows.
    return reading._replace(matches=getattr(assembly, "matches", matches)), answer


@contextlib.contextmanager
def _stoppable(stopper: Stopper, fragments: Fragments, puzzle: Puzzle, request: Request) -> Iterator[None]:
    """In a solve that may be long, Ctrl-C gives the best so far. Before any match, that is the pinned pieces."""
    long = len(puzzle.pieces) > SMALL or request.effort > 1 or not puzzle.on_grid
    try:
        with stopper.catching_interrupt() if long else contextlib.nullcontext():
            yield
    except Stopped as stop:
        interrupt = KeyboardInterrupt(*stop.args)
        interrupt.solution = to_solution(fragments, _only_pins(puzzle, request))  # type: ignore[attr-defined]
        raise interrupt from None


def _only_pins(puzzle: Puzzle, request: Request) -> Answer:
    grids = [puzzle.grid] if puzzle.grid else candidate_grids(len(puzzle.pieces))
    squarest = min(grids, key=lambda grid: abs(grid[0] - grid[1]))
    grid = np.max([squarest, *((pin.row + 1, pin.column + 1) for pin in request.pins.values())], axis=0)
    board = Board(np.full(grid, HOLE), np.zeros(grid, int))
    for piece, (row, column, turn) in request.pins.items():
        board.cells[row, column], board.turns[row, column] = piece, turn or 0
    unplaced = [piece for piece in range(len(puzzle.pieces)) if piece not in request.pins]
    return Answer([Group(board.pieces, np.ones(len(board.pieces)), 0.0, board=board)], unplaced=unplaced, stopped=True)


def _remarked(fragments: Fragments, request: Request, answer: Answer, candidates: Sequence[Candidate]) -> Fragments:
    if fragments.on_grid and not fragments.grid and not request.pins:
        log.info(f"{fragments.label}: chose a {answer.board.grid[0]}x{answer.board.grid[1]} grid.")
    unaided = not (request.pins or answer.stopped) and fragments.reference is None
    for doubt in [*answer.doubts, *advice(candidates, answer) * unaided]:
        log.warning(f"{fragments.label}: {doubt}")
    if len(fragments.pieces) == 1 and answer.groups[0].in_reference is not None:
        # A lone piece's place was judged by its pixels, however they were cut out.
        return dataclasses.replace(fragments, trust=1.0)
    if fragments.tiling.surround and answer.board.cells.size and answer.board.is_in_order() and not request.pins:
        # A mosaic that was cut in the wrong places also looks best as it is.
        trust = min(fragments.trust, MOST_INTACT)
        return dataclasses.replace(fragments, notes=(*fragments.notes, "already in order"), trust=trust)
    return fragments
