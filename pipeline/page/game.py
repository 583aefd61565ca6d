"""One open puzzle, and the board on which a person and the solver take turns."""

import secrets
from typing import Any, NamedTuple

from ...errors import VlhsaError
from ..answers.pins import Pins, pins_by_index, pins_of
from ..assembly.answer import Answer, Pin, Request
from ..assembly.grid.joins import offers
from ..matching.loaded import Model
from ..matching.sides.matches import SideMatches
from ..pictures.geometry import Grid
from ..runtime.stopping import Stopper, Watch
from ..solving.reading import read
from ..solving.stages import assemble, match, rate
from .draft import Draft, from_answer, from_record
from .settings import to_form
from .sheet import make_sheet
from .sources import Source

# More than the page shows, since it drops those that would lie across an oblong cell.
OFFERS = 12
NO_BOARD = "these pieces do not lie on a grid, and the page shows only grids. Use `vlhsa solve`, or add --shape grid."


class Saved(NamedTuple):
    """The JSON of an answer."""

    name: str
    record: Any


class Game:
    """`board` is set by `begin`, `resume` or `solve`."""

    board: Draft

    def __init__(self, model: Model, source: Source, effort: float, watch: Watch, saved: Saved | None = None) -> None:
        self.id, self.model, self.effort, self.watch = secrets.token_hex(8), model, effort, watch
        self.answer: Answer | None = None
        self.warnings: list[str] = []
        self.unsaved = self.stopped = False
        # The pieces must be numbered as they were when the board was saved.
        earlier = pins_of(saved.record, saved.name).options if saved else {}
        board = earlier.pop("board", None)
        self.source = source.read_with(earlier)
        if source.options.get("rotate"):
            self.source = self.source.read_with({"rotate": True})
        with source.telling(self.warnings):
            reading = read(model, source.puzzle, Stopper(watch), board=board, **self.source.options)
        fragments, self.puzzle, matches = reading
        if fragments.shape != "grid":
            raise VlhsaError(f"{source.label}: {NO_BOARD}")
        self.matches = matches if isinstance(matches, SideMatches) else None
        self.fragments = source.named(fragments)
        if fragments.is_intact:
            raise VlhsaError(f"{source.label}: {fragments.summary()}. If it is scrambled, give its grid.")
        self.sheet = make_sheet(self.fragments)

    def begin(self, pins: Pins) -> None:
        self._solve(pins_by_index(self.fragments, pins), [], None)

    def resume(self, saved: Saved, pins: Pins) -> None:
        """Show a saved board as it was left. A bare list of pins is solved, as is a board with more `pins`."""
        self.board = board = from_record(self.fragments, saved.record, saved.name)
        if pins or saved.record.get("piece_confidence") is None:
            more = pins_by_index(self.fragments, pins)
            cells = {pin[:2] for pin in more.values()}
            kept = {piece: pin for piece, pin in board.pins.items() if pin[:2] not in cells}
            self._solve(kept | more, [piece for piece in board.excluded if piece not in more], board.grid)

    def follow(self, earlier: "Game") -> None:
        """Solve a new reading of the same files. A person's work is kept if it still describes these pieces."""
        board, ours, theirs = earlier.board, self.fragments, earlier.fragments
        same_pieces = (ours.names, ours.kind) == (theirs.names, theirs.kind) and ours.grid in (theirs.grid, board.grid)
        if ours.surround:
            same_pieces &= ours.grid == theirs.grid
        if same_pieces and (board.pins or board.excluded) and (ours.rotate or not any(board.turns)):
            self.solve(board)
            self.unsaved = True
        else:
            self.begin({})

    def edit(self, board: Draft) -> None:
        self.unsaved |= board != self.board
        self.board = board

    def solve(self, board: Draft) -> None:
        self._solve(board.pins, board.excluded, board.grid)

    def offers(self, board: Draft, cell: int) -> list[tuple[int, int, float]]:
        """The likeliest pieces and turns for a cell, but for what is there, what is locked and what was set aside."""
        barred, present = {*board.pins, *board.excluded}, (board.cells[cell], board.turns[cell])
        with self.source.telling(self.warnings):
            self.matches = self.matches or match(self.model, self.puzzle, Stopper())
        count = OFFERS + 1 + len(barred) * (4 if self.fragments.rotate else 1)
        likeliest = offers(self.matches, board.board, cell, count)
        return [offer for offer in likeliest if offer[0] not in barred and offer[:2] != present][:OFFERS]

    def describe(self) -> dict[str, Any]:
        summary = f"{self.fragments.description}: {self.fragments.summary(self.board.grid)}"
        doubts = self.answer.doubts if self.answer else ()
        return {
            "id": self.id,
            "label": self.source.label,
            "names": list(self.fragments.names),
            "tile": self.sheet.tile,
            "tile_turns": self.sheet.turns,
            "rotate": self.fragments.rotate,
            "notes": [summary, *self.warnings, *(f"{self.source.label}: {doubt}" for doubt in doubts)],
            "settings": to_form(self.source.options),
            "original": self.source.upload is not None,
            "guide": bool(self.fragments.found),
        }

    def _solve(self, pins: dict[int, Pin], excluded: list[int], grid: Grid | None) -> None:
        request, stopper = Request(pins, excluded, grid, self.effort), Stopper(self.watch)
        with self.source.telling(self.warnings):
            self.matches = self.matches or match(self.model, self.puzzle, stopper)
            assembly = assemble(self.model, self.matches, request, stopper)
            self.answer = answer = rate(self.model, self.matches, assembly, self.answer)
        self.board, self.stopped = from_answer(self.fragments, answer, request), answer.stopped
