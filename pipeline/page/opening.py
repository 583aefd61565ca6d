"""Read a puzzle's files, and choose the solver that suits their pieces."""

import dataclasses
import json
from typing import Any

from ...errors import VlhsaError
from ..answers.pins import is_free_form, pins_of, recorded_options
from ..matching.loaded import Model
from ..runtime.stopping import Stopper
from ..solving.reading import read
from .cuts import cuts_of
from .grid.solver import GridSolver
from .solver import AnyBoard, BoardFile, BoardSolver
from .sources import Source


def read_puzzle(model: Model, effort: float, source: Source, stopper: Stopper) -> BoardSolver:
    paths, warnings = source.paths, [source.note] if source.note else []
    with source.telling(warnings):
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


def options_in(file: BoardFile) -> dict[str, Any]:
    """Those under which the pieces are numbered as they were when the board was saved."""
    if is_free_form(file.record):
        return recorded_options(file.record, file.name)
    options = pins_of(file.record, file.name).options
    several = isinstance(groups := file.record.get("groups"), list) and len(groups) > 1
    return {name: value for name, value in options.items() if name != "board" and not (several and name == "grid")}


def as_read(solver: BoardSolver, board: AnyBoard) -> Source:
    """The solver's source, with all that it takes to read the same pieces again."""
    fragments = solver.fragments
    settled = recorded_options({"options": fragments.options(), "found": board.solution(fragments).found}, "")
    return dataclasses.replace(
        solver.source, settled=json.loads(json.dumps(settled)), cuts=cuts_of(fragments), trust=fragments.trust
    )
