"""The solver's turns on the open table."""

import cmath
import dataclasses
import math
from typing import Any

import numpy as np

from ....errors import VlhsaError
from ...answers.pins import Pins
from ...assembly.answer import Answer, Request
from ...assembly.free.offers import Adviser, Offer
from ...matching.loaded import Model
from ...matching.outlines.outlines import Layout
from ...runtime.stopping import Stopper
from ...solving.kinds import kind_of
from ...solving.reading import Reading
from ...solving.stages import assemble, rate
from ..cuts import Same
from ..sheet import Sheet
from ..solver import BoardFile, BoardSolver
from ..sources import Source
from .board import Pose, TableBoard, from_message, pose_of
from .laying import laid_against, lay_out
from .results import from_answer, from_record
from .sheet import make_sheet, ring_of

OFFERS = 4
# In log-odds: what other joins must gain to replace those of the board. Less is within the noise of fitting them.
LEAST_GAIN = 2.0


class TableSolver(BoardSolver[TableBoard]):
    def __init__(self, model: Model, effort: float, source: Source, reading: Reading, warnings: list[str]) -> None:
        super().__init__(model, effort, source, reading, warnings)
        self.rings = list(map(ring_of, self.fragments.pieces))
        self.advised: tuple[Any, Adviser] | None = None

    def resume(self, file: BoardFile, pins: Pins, stopper: Stopper) -> TableBoard:
        if pins:
            raise VlhsaError(f"{self.source.label}: has no cells to pin.")
        return self._verified(from_record(self.fragments, self.rings, file.record, file.name), file, stopper)

    def carried(self, message: dict[str, Any], same: dict[int, Same]) -> TableBoard | None:
        if "poses" not in message:
            return None
        board, scale = TableBoard(**message), np.median([abs(one.turn) for one in same.values()])
        (groups, turns, shifts), layout = board.layout, Layout.apart(len(self.rings))
        sureness: list[float | None] = [None] * len(self.rings)
        for old, (piece, turn, shift) in same.items():
            layout.groups[piece], sureness[piece] = len(self.rings) + groups[old], board.sureness[old]
            layout.turns[piece] = turns[old] * turn / abs(turn)
            layout.shifts[piece] = (turns[old] * shift + shifts[old]) / scale
        known = layout.groups >= len(self.rings)
        layout = lay_out(self.rings, layout, None, known)

        def pairs(joins: list[list[Any]]) -> list[list[Any]]:
            return [[same[a].piece, same[b].piece, *more] for a, b, *more in joins if a in same and b in same]

        def between(first: int, second: int, pose: Pose | None) -> Pose | None:
            if not (pose and first in same and second in same):
                return None
            turn, (_, own_turn, own_shift), (_, their_turn, their_shift) = (
                cmath.exp(1j * pose[0]),
                same[first],
                same[second],
            )
            return pose_of(
                turn * own_turn / their_turn, (turn * own_shift + complex(*pose[1:]) - their_shift) / their_turn
            )

        excluded, laid = ([same[one].piece for one in own if one in same] for own in (board.excluded, board.laid))
        rejected = pairs([[*entry[:2], between(*entry)] for entry in board.rejected])
        decided = pairs(board.joins), pairs(board.accepted), rejected, excluded
        return TableBoard(
            list(map(pose_of, *layout[1:])), *decided, sureness, board.confidence, board.up_confidence, laid
        )

    def follow(self, board: TableBoard, stopper: Stopper) -> TableBoard:
        if not (board.joins or board.decisions or board.laid):
            return self.begin({}, stopper)
        return self.solve(dataclasses.replace(board, confidence=None), stopper)

    def solve(self, board: TableBoard, stopper: Stopper) -> TableBoard:
        """All but the person's joins are made afresh. If that does no better, the board's groups are only added to."""
        given, board = board, self._with_laid_joins(board)
        solved = self._grown(board, board.accepted, stopper)
        if _pairs(solved) == _pairs(board) and _groups(solved) == _groups(board):
            return given if stopper.stopped else solved
        if self._is_better(solved, board, stopper.stopped):
            return solved
        if stopper.stopped:
            return given
        solved = self._grown(board, board.joins + board.accepted, stopper)
        return _with_figures_of(board, solved) if _groups(solved) < _groups(board) else board

    def parse(self, message: Any) -> TableBoard:
        return from_message(self.fragments, message)

    def offers(self, board: TableBoard, question: dict[str, Any], stopper: Stopper) -> list[list[Any]]:
        """For a `piece`, or a `spot` on its edge, or else anywhere. With `snap`, what its group nearly joins."""
        piece, spot = question.get("piece"), question.get("spot")
        if piece is not None and (type(piece) is not int or not 0 <= piece < len(board.poses)):
            raise VlhsaError("That piece is not on the table.")
        if spot is not None and not _is_point(spot):
            raise VlhsaError("That spot is not on the piece.")
        adviser = self._adviser(board, stopper)
        if piece is None:
            found = adviser.anywhere(board.barred)
        elif question.get("snap"):
            found = list(filter(None, [adviser.snap(board.layout, piece, board.barred)]))
        else:
            found = adviser.partners_of(piece, complex(*spot) if spot else None, board.barred)
        return list(map(_message, found[:OFFERS]))

    def summary(self, board: TableBoard) -> str:
        return self.fragments.summary()

    def outline(self, piece: int) -> np.ndarray:
        ring = self.rings[piece]
        return np.column_stack([ring.real, ring.imag, np.ones(len(ring))])

    def _sheet(self) -> Sheet:
        return make_sheet(self.fragments.pieces, self.rings)

    def _board_of(self, answer: Answer, request: Request) -> TableBoard:
        return from_answer(self.fragments, self.rings, answer)

    def _adviser(self, board: TableBoard, stopper: Stopper) -> Adviser:
        """The last one serves until the joins change. Where the groups lie against each other does not matter."""
        layout, matches = board.layout, self._matched(stopper)
        inside = ((layout.shifts - layout.shifts[layout.groups]) / layout.turns[layout.groups]).round() + 0
        key = layout.groups.tobytes(), inside.tobytes(), board.excluded
        if not self.advised or self.advised[0] != key or self.advised[1].matches is not matches:
            self.advised = key, kind_of(matches.puzzle).offers(matches, layout, board.excluded)
        return self.advised[1]

    def _with_laid_joins(self, board: TableBoard) -> TableBoard:
        """What a person has laid edge to edge is joined, unless they have said otherwise."""
        barred = {_pair(entry) for entry in board.rejected}
        pairs = {_pair(pair) for pair in laid_against(self.rings, board.layout, board.laid)} - barred
        joined = [list(pair) for pair in sorted(pairs) if not {*pair} & {*board.excluded}]
        return dataclasses.replace(board, accepted=board.accepted + joined, confidence=None) if joined else board

    def _grown(self, board: TableBoard, kept: list[list[Any]], stopper: Stopper) -> TableBoard:
        assembly = assemble(self.model, self._matched(stopper), board.request(self.effort, kept), stopper)
        self.matches = assembly.matches  # They now hold the wear that the layout shows.
        self.answer = rate(self.model, assembly.matches, assembly)
        return from_answer(self.fragments, self.rings, self.answer, board, self._is_shown())

    def _is_shown(self) -> bool:
        return bool(self.answer and any(group.in_reference is not None for group in self.answer.groups))

    def _is_better(self, solved: TableBoard, board: TableBoard, stopped: bool) -> bool:
        """A true seam across a wide gap scores below 0, so a higher score alone would pull a whole picture apart."""
        is_shown = self._is_shown() and not stopped
        if _groups(solved) > _groups(board):
            # Only a reference can show that the solver had joined a stranger.
            if not is_shown or board.decisions or board.laid:
                return False
        elif is_shown or _pairs(solved) >= _pairs(board):
            return True  # Pieces that a reference gathers may not touch, and then no seam speaks for them.
        ours, theirs = (self._adviser(one, Stopper()).total() for one in (solved, board))
        return ours > theirs + LEAST_GAIN

    def _rated_afresh(self, board: TableBoard, stopper: Stopper) -> tuple[TableBoard, float]:
        """A join keeps its figure if its seam speaks for it, and a piece if any of its joins does."""
        good = {pair for pair, score in self._adviser(board, stopper).seams().items() if score > 0}
        pairs = list(map(_pair, board.joins + board.accepted))
        held = {piece for pair in pairs if pair in good for piece in pair}
        share = sum(pair in good for pair in pairs) / len(pairs) if pairs else 1.0
        joins = [[first, second, chance * (_pair([first, second]) in good)] for first, second, chance in board.joins]
        sureness = [sure and sure * (piece in held) for piece, sure in enumerate(board.sureness)]
        confidence = board.confidence and board.confidence * all(piece in held for pair in pairs for piece in pair)
        return dataclasses.replace(board, joins=joins, sureness=sureness, confidence=confidence), share


def _with_figures_of(board: TableBoard, solved: TableBoard) -> TableBoard:
    """The board's joins were held, which made them look certain."""
    known = _pairs(board)
    joins = board.joins + [join for join in solved.joins if _pair(join) not in known and join[2] < 1]
    sureness = [
        new if old is None or new is None else min(old, new) for old, new in zip(board.sureness, solved.sureness)
    ]
    whole = round((solved.confidence or 0) * math.prod(join[2] for join in board.joins), 4)
    return dataclasses.replace(solved, joins=joins, sureness=sureness, confidence=whole)


def _groups(board: TableBoard) -> int:
    return len(np.unique(board.layout.groups))


def _pairs(board: TableBoard) -> set[tuple[int, int]]:
    return set(map(_pair, board.joins))


def _pair(join: list[Any]) -> tuple[int, int]:
    return min(join[:2]), max(join[:2])


def _is_point(spot: Any) -> bool:
    return type(spot) is list and len(spot) == 2 and all(type(one) in (int, float) and abs(one) < 1e7 for one in spot)


def _message(offer: Offer) -> list[Any]:
    first, second, turn, shift = offer.placed
    return [first, second, pose_of(turn, shift), round(offer.chance, 4)]
