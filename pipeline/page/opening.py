"""Read a puzzle's files, and choose the kind of game that suits their pieces."""

from ...errors import VlhsaError
from ..answers.pins import is_free_form, pins_of, recorded_options
from ..runtime.stopping import Stopper
from ..solving.reading import read
from .game import Game, Saved, Solver
from .grid.game import GridGame
from .sources import Source


def read_game(solver: Solver, source: Source, saved: Saved | None = None) -> Game:
    # The pieces must be numbered as they were when the board was saved.
    earlier = {}
    if saved:
        free = is_free_form(saved.record)
        earlier = recorded_options(saved.record, saved.name) if free else pins_of(saved.record, saved.name).options
    board, turned = earlier.pop("board", None), {"rotate": True} if source.options.get("rotate") else {}
    source, warnings = source.read_with(earlier | turned), [source.note] if source.note else []
    options = {name: value for name, value in source.options.items() if name != "model"}
    with source.telling(warnings):
        reading = read(solver.model, source.puzzle, Stopper(solver.watch), board=board, **options)
    if reading.fragments.is_intact:
        raise VlhsaError(f"{source.label}: {reading.fragments.summary()}. If it is scrambled, give its grid.")
    if reading.fragments.on_grid:
        return GridGame(solver, source, reading, warnings)
    # It loads numba, which a small grid never needs.
    from .table.game import TableGame

    return TableGame(solver, source, reading, warnings)
