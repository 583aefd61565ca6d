"""Read a puzzle's files, choose the solver that suits their pieces, and bring a board to them."""

import dataclasses
import json
from typing import Any

from ...errors import VlhsaError
from ..answers.pins import Pins, is_free_form, pins_of, recorded_options
from ..runtime.stopping import Stopped, Stopper
from ..solving.reading import read
from .cuts import cuts_of, same_pieces
from .grid.solver import GridSolver
from .models import Models
from .saved import Step
from .solver import AnyBoard, BoardFile, BoardSolver
from .sources import Source
from .underlay import underlay_of

CUT_OTHERWISE = "The pieces are no longer cut quite as they were when this board was saved. Check it."
UNSEEN = "No piece was found in the reference. It may show another picture."


def read_puzzle(models: Models, effort: float, source: Source, stopper: Stopper) -> BoardSolver:
    paths, warnings = source.paths, [source.note] if source.note else []
    with source.telling(warnings):
        model = models.load(source.options.get("model"))
        reading = read(model, paths if paths[1:] else paths[0], stopper, **source.keywords())
    if reading.fragments.is_intact:
        raise VlhsaError(f"{source.label}: {reading.fragments.summary()}. If it is scrambled, give its grid.")
    if source.cuts and source.settled:
        # What is read as it was told has no rivals, and would be trusted wholly.
        reading = reading._replace(fragments=dataclasses.replace(reading.fragments, trust=source.trust))
    if reading.fragments.on_grid:
        return GridSolver(model, effort, source, reading, warnings)
    # It loads numba, which a small grid never needs.
    from .table.solver import TableSolver

    return TableSolver(model, effort, source, reading, warnings)


def options_in(file: BoardFile | None, pins: Pins, given: dict[str, Any]) -> dict[str, Any]:
    """Those under which the pieces are numbered as they were when the board was saved. Turns may be added."""
    if not file:
        return {"shape": "grid"} if pins and not given.get("shape") else {}
    if is_free_form(file.record):
        return recorded_options(file.record, file.name)
    options = pins_of(file.record, file.name).options | ({"rotate": True} if given.get("rotate") else {})
    several = isinstance(groups := file.record.get("groups"), list) and len(groups) > 1
    return {name: value for name, value in options.items() if name != "board" and not (several and name == "grid")}


def first_board(solver: BoardSolver, earlier: Step, file: BoardFile | None, pins: Pins, stopper: Stopper) -> AnyBoard:
    """An `earlier` board is built on. A stop then gives nothing, and nor does a reference that shows no piece."""
    with solver.source.telling(solver.warnings):
        if file:
            board = solver.resume(file, pins, stopper)
        elif not pins and (carried := _carried(solver, earlier)):
            board = solver.follow(carried, stopper)
        else:
            board = solver.begin(pins, stopper)
    if stopper.stopped and earlier.board:
        raise Stopped
    is_new = solver.source.options.get("reference") != earlier.source.options.get("reference")
    if is_new and solver.answer and not underlay_of(solver.fragments, solver.answer):
        raise VlhsaError(" ".join(warning for warning in solver.warnings if "reference" in warning) or UNSEEN)
    solver.source = _as_read(solver, board)
    return board


def saved_board(solver: BoardSolver, step: Step, stopper: Stopper) -> AnyBoard:
    """Another release may cut the same files a little otherwise."""
    if stopper.stopped:
        raise Stopped
    if cuts_of(solver.fragments) == step.source.cuts:
        return solver.parse(step.board)
    if not (board := _carried(solver, step)):
        raise VlhsaError(f"{step.source.label}: no longer gives the pieces of its saved board.")
    solver.warnings.append(CUT_OTHERWISE)
    solver.source = _as_read(solver, board)
    return board


def _carried(solver: BoardSolver, step: Step) -> Any:
    same = step.board and same_pieces(step.source.cuts, cuts_of(solver.fragments))
    return solver.carried(step.board, same) if step.board and same else None


def _as_read(solver: BoardSolver, board: AnyBoard) -> Source:
    """The solver's source, with all that it takes to read the same pieces again."""
    fragments = solver.fragments
    settled = recorded_options({"options": fragments.options(), "found": board.solution(fragments).found}, "")
    return dataclasses.replace(
        solver.source, settled=json.loads(json.dumps(settled)), cuts=cuts_of(fragments), trust=fragments.trust
    )
