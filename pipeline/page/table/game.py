"""The solver's turns on the open table."""

import dataclasses
from typing import Any

from ....errors import VlhsaError
from ...answers.pins import Pins, pins_by_index
from ...assembly.answer import Request
from ...assembly.free.offers import Adviser, Offer
from ...assembly.free.placing import FreePlacing
from ...runtime.stopping import Stopper
from ...solving.kinds import kind_of
from ...solving.reading import Reading
from ...solving.stages import assemble, rate
from ..game import Game, Saved, Solver
from ..sources import Source
from .results import from_answer, from_record
from .sheet import make_sheet, ring_of
from .spread import Spread, from_message, pose_of

OFFERS = 4


class TableGame(Game[Spread]):
    def __init__(self, solver: Solver, source: Source, reading: Reading, warnings: list[str]) -> None:
        super().__init__(solver, source, reading, warnings)
        self.rings = list(map(ring_of, self.fragments.pieces))
        self.sheet = make_sheet(self.fragments.pieces, self.rings)
        self.advised: tuple[Any, Adviser] | None = None

    def begin(self, pins: Pins) -> None:
        self.board = self._solved(Request(pins_by_index(self.fragments, pins), effort=self.effort), None)

    def resume(self, saved: Saved, pins: Pins) -> None:
        if pins:
            raise VlhsaError(f"{self.source.label}: has no cells to pin.")
        self.board = self._verified(from_record(self.fragments, self.rings, saved.record, saved.name), saved)

    def follow(self, earlier: Game) -> bool:
        if not isinstance(earlier.board, Spread) or earlier.fingerprint != self.fingerprint:
            self.begin({})
            return False
        self.lineage, self.board = earlier.lineage, self._solved(earlier.board.request(self.effort), earlier.board)
        return True

    def solve(self, board: Spread) -> None:
        solved = self._solved(board.request(self.effort), board)
        with self.source.telling(self.warnings):
            # A part of the work that is stopped, or merely unlucky, may find less than the person has already.
            regrouped = set(map(_pair, solved.joins)) != set(map(_pair, board.joins))
            worse = regrouped and self._adviser(board).total() > self._adviser(solved).total()
        self.board = board if worse else solved
        self.unsaved |= regrouped and not worse

    def solve_afresh(self) -> None:
        self.board = self._solved(self.board.request(self.effort), self.board, stay=False)

    def parse(self, message: Any) -> Spread:
        return from_message(self.fragments, message)

    def offers(self, board: Spread, question: dict[str, Any]) -> list[list[Any]]:
        """For a `piece`, or a `spot` on its edge, or else anywhere. With `snap`, what its group nearly joins."""
        piece, spot = question.get("piece"), question.get("spot")
        if piece is not None and (type(piece) is not int or not 0 <= piece < len(board.poses)):
            raise VlhsaError("That piece is not on the table.")
        if spot is not None and not _is_point(spot):
            raise VlhsaError("That spot is not on the piece.")
        with self.source.telling(self.warnings):
            adviser = self._adviser(board)
            if piece is None:
                found = adviser.anywhere(board.barred)
            elif question.get("snap"):
                found = list(filter(None, [adviser.snap(board.layout, piece, board.barred)]))
            else:
                found = adviser.partners_of(piece, complex(*spot) if spot else None, board.barred)
        return list(map(_message, found[:OFFERS]))

    def summary(self) -> str:
        return self.fragments.summary()

    def _adviser(self, board: Spread) -> Adviser:
        """The last one serves until the joins change. Where the groups lie against each other does not matter."""
        layout, matches = board.layout, self._matched(Stopper())
        inside = ((layout.shifts - layout.shifts[layout.groups]) / layout.turns[layout.groups]).round() + 0
        key = layout.groups.tobytes(), inside.tobytes(), board.excluded
        if not self.advised or self.advised[0] != key or self.advised[1].matches is not matches:
            self.advised = key, kind_of(self.puzzle).offers(matches, layout, board.excluded)
        return self.advised[1]

    def _solved(self, request: Request, before: Spread | None, stay: bool = True) -> Spread:
        stopper = Stopper(self.watch)
        with self.source.telling(self.warnings):
            placing = assemble(self.model, self._matched(stopper), request, stopper)
            if isinstance(placing, FreePlacing):
                # They now hold the wear that the layout shows.
                self.matches = placing.matches
            answer = self._keep(rate(self.model, self._matched(stopper), placing))
        self.stopped = stopper.stopped
        return from_answer(self.fragments, self.rings, answer, before, stay)

    def _rated_afresh(self, board: Spread) -> tuple[Spread, float]:
        """A join keeps its figure if its seam speaks for it, and a piece if any of its joins does."""
        with self.source.telling(self.warnings):
            good = {pair for pair, score in self._adviser(board).seams().items() if score > 0}
        pairs = list(map(_pair, board.joins + board.accepted))
        held = {piece for pair in pairs if pair in good for piece in pair}
        share = sum(pair in good for pair in pairs) / len(pairs) if pairs else 1.0
        joins = [[first, second, chance * (_pair([first, second]) in good)] for first, second, chance in board.joins]
        sureness = [sure and sure * (piece in held) for piece, sure in enumerate(board.sureness)]
        confidence = board.confidence and board.confidence * all(piece in held for pair in pairs for piece in pair)
        return dataclasses.replace(board, joins=joins, sureness=sureness, confidence=confidence), share


def _pair(join: list[Any]) -> tuple[int, int]:
    return min(join[:2]), max(join[:2])


def _is_point(spot: Any) -> bool:
    return type(spot) is list and len(spot) == 2 and all(type(one) in (int, float) and abs(one) < 1e7 for one in spot)


def _message(offer: Offer) -> list[Any]:
    first, second, turn, shift = offer.placed
    return [first, second, pose_of(turn, shift), round(offer.chance, 4)]
