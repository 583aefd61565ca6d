"""The solver's turns on a grid."""

import dataclasses
from typing import Any

import numpy as np

from ....errors import VlhsaError
from ...answers.pins import Pins, pins_by_index
from ...assembly.answer import Board, Pin, Request
from ...assembly.grid.corrections import no_worse, offers, shared_seams, turned_like
from ...matching.sides.matches import SideMatches
from ...pictures.geometry import Grid
from ...runtime.stopping import Stopper
from ...solving.reading import Reading
from ...solving.stages import assemble, rate
from ..game import Game, Saved, Solver
from ..sources import Source
from .draft import Draft, from_answer, from_message, from_record
from .sheet import make_sheet

# More than the page shows, since it drops those that would lie across an oblong cell.
OFFERS = 12


class GridGame(Game[Draft]):
    def __init__(self, solver: Solver, source: Source, reading: Reading, warnings: list[str]) -> None:
        super().__init__(solver, source, reading, warnings)
        self.sheet = make_sheet(self.fragments)

    def begin(self, pins: Pins) -> None:
        self.board = self._solved(pins_by_index(self.fragments, pins), [], None)

    def resume(self, saved: Saved, pins: Pins) -> None:
        """Show a saved board as it was left. A bare list of pins is solved, as is a board with more `pins`."""
        self.board = board = from_record(self.fragments, saved.record, saved.name)
        if is_answer := saved.record.get("piece_confidence") is not None:
            self.board = self._verified(board, saved)
        if pins or not is_answer:
            more = pins_by_index(self.fragments, pins)
            cells = {pin[:2] for pin in more.values()}
            kept = {piece: pin for piece, pin in board.pins.items() if pin[:2] not in cells}
            self.board = self._solved(kept | more, [one for one in board.excluded if one not in more], board.grid)

    def follow(self, earlier: Game) -> bool:
        board, ours, theirs = earlier.board, self.fragments, earlier.fragments
        same_cut = ours.grid == theirs.grid or not ours.tiling.surround
        if not (isinstance(board, Draft) and same_cut and (ours.names, ours.kind) == (theirs.names, theirs.kind)):
            self.begin({})
            return False
        if ours.rotate or not theirs.rotate:
            self.lineage = earlier.lineage
        stood_up = ours.rotate and ours.grid == theirs.grid and ours.grid
        grid = board.grid if stood_up and board.pins else ours.grid
        # With no grid given, the solver chooses one again among those that hold the locks.
        rows, columns = grid or board.grid
        pins = {
            piece: pin
            for piece, pin in board.pins.items()
            if pin.row < rows and pin.column < columns and (ours.rotate or not pin.turn)
        }
        if lost := len(board.pins) - len(pins):
            self.warnings.append(f"{lost} of the locks did not fit this reading, and were lifted.")
        self.board = self._solved(pins, board.excluded, grid if pins else None)
        return not lost

    def solve(self, board: Draft) -> None:
        solved = self._solved(board.pins, board.excluded, board.grid, board.board)
        resting = [entry for entry in board.tray_turns if entry[0] not in solved.cells]
        self.board = dataclasses.replace(solved, tray_turns=resting, up_confidence=board.up_confidence)
        self.unsaved |= solved.cells != board.cells

    def solve_afresh(self) -> None:
        self.board = self._solved(self.board.pins, self.board.excluded, self.board.grid if self.board.pins else None)

    def parse(self, message: Any) -> Draft:
        return from_message(self.fragments, message)

    def offers(self, board: Draft, question: dict[str, Any]) -> list[tuple[int, int, float]]:
        """The likeliest pieces and turns for a cell, but for what is there, what is locked and what was set aside."""
        if type(cell := question.get("cell")) is not int or not 0 <= cell < len(board.cells):
            raise VlhsaError("That cell is not on the board.")
        barred, present = {*board.pins, *board.excluded}, (board.cells[cell], board.turns[cell])
        with self.source.telling(self.warnings):
            matches = self._sides(Stopper())
        likeliest = offers(matches, board.board, cell, OFFERS + 1 + len(barred) * (4 if self.fragments.rotate else 1))
        return [offer for offer in likeliest if offer[0] not in barred and offer[:2] != present][:OFFERS]

    def summary(self) -> str:
        return self.fragments.summary(self.board.grid)

    def _sides(self, stopper: Stopper) -> SideMatches:
        matches = self._matched(stopper)
        assert isinstance(matches, SideMatches)
        return matches

    def _solved(
        self, pins: dict[int, Pin], excluded: list[int], grid: Grid | None, given: Board | None = None
    ) -> Draft:
        """A `given` board says which way is up."""
        request, stopper = Request(pins, excluded, grid, self.effort, given is not None), Stopper(self.watch)
        with self.source.telling(self.warnings):
            matches = self._sides(stopper)
            placing = assemble(self.model, matches, request, stopper)
            if given:
                placing = no_worse(matches, placing, given)
            if given and self.fragments.rotate and not (pins or placing.window):
                placing = dataclasses.replace(placing, board=turned_like(placing.board, given))
            answer = self._keep(rate(self.model, matches, placing, self.answer))
        self.stopped = answer.stopped
        return from_answer(self.fragments, answer, request)

    def _rated_afresh(self, board: Draft) -> tuple[Draft, float]:
        """A piece can be right only where the solver's own is the same, or wrong."""
        own = self._solved({}, board.excluded, board.grid, board.board)
        same = np.equal(own.cells, board.cells) & np.equal(own.turns, board.turns)
        chances = [sure or 0.0 for sure in own.sureness]
        sureness = [
            saved if saved is None or lock else sure if agreed else round(min(sure, 1 - sure), 4)
            for saved, lock, sure, agreed in zip(board.sureness, board.locked, chances, same)
        ]
        whole = own.confidence or 0.0
        confidence = board.confidence and (whole if same.all() else round(min(whole, 1 - whole), 4))
        return dataclasses.replace(board, sureness=sureness, confidence=confidence), shared_seams(
            board.board, own.board
        )
