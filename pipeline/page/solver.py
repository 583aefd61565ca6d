"""The solver's part in one reading of a puzzle. It is given boards, and gives boards back.

One rule holds for every solve, stopped or not: what a person laid or set aside stays, and no board that is worse than
the given one comes back. Each kind of board keeps it in its `solve`.
"""

import abc
import functools
import zlib
from pathlib import PurePath
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ...cache.versioned import fingerprint
from ...errors import VlhsaError
from ..answers.pins import Pins, pins_by_index
from ..answers.solution import Solution
from ..assembly.answer import Answer, Request
from ..intake.fragments import Fragments
from ..matching.loaded import Model
from ..runtime.stopping import Stopped, Stopper
from ..solving.reading import Reading
from ..solving.solver import solve_reading
from ..solving.stages import Matches, consult, match
from .cuts import Same
from .sheet import Sheet
from .sources import Source

# A board from a file is in doubt if the solver bears out less than this share of its joins.
BORNE_OUT = 0.5


class BoardFile(NamedTuple):
    """The JSON of an answer."""

    name: str
    record: Any


class AnyBoard(Protocol):
    """Its fields are the page's message."""

    @property
    def decisions(self) -> int: ...
    def solution(self, fragments: Fragments, keep_lines: bool = False) -> Solution: ...
    def as_it_lies(self, fragments: Fragments, keep_lines: bool = False) -> Solution: ...
    def record(self, fragments: Fragments, keep_lines: bool = False) -> dict[str, Any]: ...


B = TypeVar("B", bound=AnyBoard)


class BoardSolver(abc.ABC, Generic[B]):
    def __init__(self, model: Model, effort: float, source: Source, reading: Reading, warnings: list[str]) -> None:
        self.model, self.effort, self.source, self.warnings = model, effort, source, warnings
        self.reading, self.fragments = reading, source.named(reading.fragments)
        self.matches: Matches | None = None  # with what the reference shows
        self.answer: Answer | None = None  # the last, even if its board was not taken

    @abc.abstractmethod
    def resume(self, file: BoardFile, pins: Pins, stopper: Stopper) -> B: ...

    @abc.abstractmethod
    def carried(self, message: dict[str, Any], same: dict[int, Same]) -> B | None:
        """A board of an earlier reading, with this one's pieces. None if it is of the other kind."""

    @abc.abstractmethod
    def follow(self, board: B, stopper: Stopper) -> B:
        """The first solve of a board that was carried here."""

    @abc.abstractmethod
    def solve(self, board: B, stopper: Stopper) -> B:
        """The board itself, with its own figures, unless a better one is found."""

    @abc.abstractmethod
    def parse(self, message: Any) -> B: ...

    @abc.abstractmethod
    def offers(self, board: B, question: dict[str, Any], stopper: Stopper) -> Any: ...

    @abc.abstractmethod
    def summary(self, board: B) -> str: ...

    @abc.abstractmethod
    def outline(self, piece: int) -> np.ndarray:
        """Its points (x, y, 1)."""

    @abc.abstractmethod
    def _sheet(self) -> Sheet: ...

    @abc.abstractmethod
    def _board_of(self, answer: Answer, request: Request) -> B: ...

    @abc.abstractmethod
    def _rated_afresh(self, board: B, stopper: Stopper) -> tuple[B, float]:
        """The board with figures that hold for these pieces, and the share of its joins that the solver bears out."""

    @functools.cached_property
    def sheet(self) -> Sheet:
        return self._sheet()

    @functools.cached_property
    def fingerprint(self) -> str:
        pieces = zip(self.fragments.names, self.fragments.pieces)
        return fingerprint(sorted(f"{name!a} {zlib.crc32(piece.tobytes())}" for name, piece in pieces))

    def begin(self, pins: Pins, stopper: Stopper) -> B:
        return self._first(Request(pins_by_index(self.fragments, pins), effort=self.effort), stopper)

    def _first(self, request: Request, stopper: Stopper) -> B:
        """What `solve` gives. It may find that the pieces are turned."""
        reading, self.answer = solve_reading(self.model, self.reading, request, stopper)
        self.reading, self.fragments = reading._replace(matches=None), self.source.named(reading.fragments)
        self.matches = None if stopper.stopped else reading.matches
        return self._board_of(self.answer, request)

    def _matched(self, stopper: Stopper) -> Matches:
        if not self.matches:
            matches = self.reading.matches or match(self.model, self.reading.puzzle, stopper)
            matches = consult(matches, self.fragments.reference, stopper)
            if stopper.stopped:
                raise Stopped
            self.matches = matches
        return self.matches

    def _verified(self, board: B, file: BoardFile, stopper: Stopper) -> B:
        """A file's figures are believed only if it was saved from these very pieces."""
        if file.record.get("fingerprint") == self.fingerprint:
            return board
        board, share = self._rated_afresh(board, stopper)
        if stopper.stopped:
            raise Stopped
        if share < BORNE_OUT:
            label, theirs = self.source.label, str(file.record.get("input"))
            if PurePath(theirs).name != PurePath(label).name:
                raise VlhsaError(
                    f"{file.name}: is a board of {theirs}, and its joins do not suit the pieces of {label}. "
                    'If it is theirs all the same, change its "input" to that name.'
                )
            self.warnings.append(f"{file.name}: most of its joins look wrong. It may be another puzzle's board.")
        return board
