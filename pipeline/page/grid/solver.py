"""The solver's turns on a grid."""

import dataclasses
import math
from typing import Any

import numpy as np

from ....errors import VlhsaError
from ....model.decoding.settling import SMALL
from ...answers.canvas import corners
from ...answers.pins import Pins, pins_by_index
from ...assembly.answer import HOLE, Answer, Request
from ...assembly.grid.corrections import no_worse, offers, shared_seams, turned_like
from ...matching.sides.matches import SideMatches
from ...runtime.stopping import Stopper
from ...solving.stages import assemble, rate
from ..cuts import Same
from ..sheet import Sheet
from ..solver import BoardFile, BoardSolver
from .board import GridBoard, from_message
from .results import from_answer, from_record
from .sheet import make_sheet

# More than the page shows, since it drops those that would lie across an oblong cell.
OFFERS = 12


class GridSolver(BoardSolver[GridBoard]):
    def resume(self, file: BoardFile, pins: Pins, stopper: Stopper) -> GridBoard:
        """Show a board as it was left. A bare list of pins is solved, as is a board with more `pins`."""
        board = from_record(self.fragments, file.record, file.name)
        if is_answer := file.record.get("piece_confidence") is not None:
            board = self._verified(board, file, stopper)
        if is_answer and not pins:
            return board
        more = pins_by_index(self.fragments, pins)
        cells = {pin[:2] for pin in more.values()}
        kept = {piece: pin for piece, pin in board.pins.items() if pin[:2] not in cells}
        excluded = [piece for piece in board.excluded if piece not in more]
        return self._first(Request(kept | more, excluded, board.grid, self.effort), stopper)

    def carried(self, message: dict[str, Any], same: dict[int, Same]) -> GridBoard | None:
        if "cells" not in message:
            return None
        board, quarters = GridBoard(**message), 4 if self.fragments.rotate else 1

        def now(piece: int, turns: int) -> list[int]:
            """It leaves the board if it is gone, or may no longer be turned."""
            turns = (turns - round(np.angle(same[piece].turn) / (np.pi / 2))) % 4 if piece in same else quarters
            return [same[piece].piece, turns] if turns < quarters else [HOLE, 0]

        cells, turns = map(list, zip(*map(now, board.cells, board.turns)))
        excluded, laid = ([same[one].piece for one in own if one in same] for own in (board.excluded, board.laid))
        return dataclasses.replace(
            board,
            cells=cells,
            turns=turns,
            locked=[lock and piece != HOLE for piece, lock in zip(cells, board.locked)],
            sureness=[None if piece == HOLE else sure for piece, sure in zip(cells, board.sureness)],
            excluded=excluded,
            laid=[piece for piece in laid if piece in cells],
            tray_turns=[entry for entry in (now(*entry) for entry in board.tray_turns) if entry[1]],
        )

    def follow(self, board: GridBoard, stopper: Stopper) -> GridBoard:
        """The board's shape is chosen afresh. If that stays, the board is mended, and keeps its way up."""
        board, stated = dataclasses.replace(board, confidence=None), self.fragments.grid
        shapes = {board.grid, board.grid[::-1] if self.fragments.rotate else board.grid}
        if board.frames and board.decisions and not stated:
            return self.solve(board, stopper)
        rows, columns = grid = board.grid if stated in shapes else stated or board.grid
        pins = {piece: pin for piece, pin in board.pins.items() if pin.row < rows and pin.column < columns}
        fresh = self._first(Request(pins, board.excluded, grid if stated and pins else None, self.effort), stopper)
        is_shown = self.fragments.reference is not None and fresh.grid != board.grid
        if fresh.grid in shapes and not is_shown and len(fresh.frames) == len(board.frames):
            return self.solve(board, stopper)
        return fresh.with_laid([piece for piece in board.laid if piece in pins])

    def solve(self, board: GridBoard, stopper: Stopper) -> GridBoard:
        """Each picture of a mixed box is solved in its own frame."""
        solved, wholes = board, []
        for frame in board.all_frames:
            part = solved.within(frame)
            excluded = [*board.excluded, *({*solved.cells} - {*part.cells, HOLE})]
            if not board.frames or len(excluded) < len(self.fragments.pieces):
                solved = solved.with_part(frame, part := self._mended(part, excluded, stopper))
                wholes.append(part.confidence)
        # Such figures also allow for doubts that a solve on a given grid does not have.
        holds = board.confidence is not None and not board.pins
        if (solved.cells, solved.turns) == (board.cells, board.turns) and (stopper.stopped or holds):
            return board
        known = [whole for whole in wholes if whole is not None]
        resting = [entry for entry in board.tray_turns if entry[0] not in solved.cells]
        return dataclasses.replace(solved, confidence=round(math.prod(known), 4) if known else None, tray_turns=resting)

    def parse(self, message: Any) -> GridBoard:
        return from_message(self.fragments, message)

    def offers(self, board: GridBoard, question: dict[str, Any], stopper: Stopper) -> list[tuple[int, int, float]]:
        """The likeliest pieces and turns for a cell, but for what is there, what is locked and what was set aside."""
        if type(cell := question.get("cell")) is not int or not 0 <= cell < len(board.cells):
            raise VlhsaError("That cell is not on the board.")
        barred = {*board.excluded, *(piece for piece, lock in zip(board.cells, board.locked) if lock)}
        count = OFFERS + 1 + len(barred) * (4 if self.fragments.rotate else 1)
        likeliest, present = (
            offers(self._sides(stopper), board.board, cell, count),
            (board.cells[cell], board.turns[cell]),
        )
        return [offer for offer in likeliest if offer[0] not in barred and offer[:2] != present][:OFFERS]

    def summary(self, board: GridBoard) -> str:
        grids = " and ".join(f"{rows}x{columns}" for _, _, rows, columns in board.frames)
        return f"{self.fragments.summary()}, as {grids}" if grids else self.fragments.summary(board.grid)

    def outline(self, piece: int) -> np.ndarray:
        return corners(self.fragments.pieces[piece])

    def _sheet(self) -> Sheet:
        return make_sheet(self.fragments)

    def _board_of(self, answer: Answer, request: Request) -> GridBoard:
        return from_answer(self.fragments, answer, request)

    def _sides(self, stopper: Stopper) -> SideMatches:
        matches = self._matched(stopper)
        assert isinstance(matches, SideMatches)
        return matches

    def _mended(self, part: GridBoard, excluded: list[int], stopper: Stopper) -> GridBoard:
        """The given board says which way is up, unless a reference does."""
        request, matches = Request(part.pins, excluded, part.grid, self.effort, True), self._sides(stopper)
        found = assemble(self.model, matches, request, stopper)
        placing = no_worse(matches, found, part.board)
        if self.fragments.rotate and not (request.pins or placing.window):
            placing = dataclasses.replace(placing, board=turned_like(placing.board, part.board))
        # A stop also skips the judge, who may have chosen a small board against the search.
        if stopper.stopped and (placing.decoded is not found.decoded or len(part.cells) <= SMALL):
            return part
        self.answer = rate(self.model, matches, placing, self.answer)
        return from_answer(self.fragments, self.answer, request).with_laid(part.laid)

    def _rated_afresh(self, board: GridBoard, stopper: Stopper) -> tuple[GridBoard, float]:
        """A piece can be right only where the solver's own is the same, or wrong."""
        own = self.solve(
            dataclasses.replace(board, locked=[False] * len(board.cells), laid=[], confidence=None), stopper
        )
        same = np.equal(own.cells, board.cells) & np.equal(own.turns, board.turns)
        chances = [sure or 0.0 for sure in own.sureness]
        pins = board.pins
        sureness = [
            saved if saved is None or piece in pins else sure if agreed else round(min(sure, 1 - sure), 4)
            for saved, piece, sure, agreed in zip(board.sureness, board.cells, chances, same)
        ]
        whole = own.confidence or 0.0
        confidence = board.confidence and (whole if same.all() else round(min(whole, 1 - whole), 4))
        share = shared_seams(board.board, own.board)
        return dataclasses.replace(board, sureness=sureness, confidence=confidence), share
