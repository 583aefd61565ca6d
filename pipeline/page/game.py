"""One open puzzle, and the board on which a person and the solver take turns."""

import abc
import dataclasses
import functools
import io
import secrets
import zlib
from pathlib import PurePath
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from PIL import Image

from ...cache.versioned import fingerprint
from ...errors import VlhsaError
from ..answers.pins import Pins
from ..answers.solution import Solution
from ..assembly.answer import Answer
from ..intake.fragments import Fragments
from ..matching.loaded import Model
from ..runtime.stopping import Stopper, Watch
from ..solving.reading import Reading
from ..solving.stages import Matches, consult, match
from .settings import in_fields, to_form
from .sources import Source

# A saved board is in doubt if the solver bears out less than this share of its joins.
BORNE_OUT = 0.5
# Of a sheet: within what a phone's canvas can hold.
MOST_PIXELS = 12_000_000


class Saved(NamedTuple):
    """The JSON of an answer."""

    name: str
    record: Any


class Arrangement(Protocol):
    """A board of either kind. Its fields are the page's message."""

    def solution(self, fragments: Fragments, keep_lines: bool = False) -> Solution: ...
    def record(self, fragments: Fragments, keep_lines: bool = False) -> dict[str, Any]: ...


class Sheet(NamedTuple):
    """All the pieces as one picture, which a browser loads far sooner than a thousand files."""

    png: bytes
    plan: dict[str, Any]  # where the page finds each piece in it


def sheet_of(image: Image.Image, **plan: Any) -> Sheet:
    # It only crosses the loopback, so packing it would waste time.
    image.save(buffer := io.BytesIO(), "PNG", compress_level=0)
    return Sheet(buffer.getvalue(), plan)


class Solver(NamedTuple):
    model: Model
    effort: float
    watch: Watch


B = TypeVar("B", bound=Arrangement)


class Game(abc.ABC, Generic[B]):
    """`board` is set by `begin`, `resume` or `follow`."""

    board: B
    sheet: Sheet

    def __init__(self, solver: Solver, source: Source, reading: Reading, warnings: list[str]) -> None:
        self.model, self.effort, self.watch = solver
        self.source, self.fragments, self.warnings = source, source.named(reading.fragments), warnings
        self.puzzle, self.matches = reading.puzzle, reading.matches
        # Games of one lineage have the same pieces, so the page keeps their boards in one history.
        self.id = self.lineage = secrets.token_hex(8)
        self.answer: Answer | None = None
        self.unsaved = self.stopped = self.downloaded = self.consulted = False
        self.underlay: Sheet | None = None

    @abc.abstractmethod
    def begin(self, pins: Pins) -> None: ...

    @abc.abstractmethod
    def resume(self, saved: Saved, pins: Pins) -> None: ...

    @abc.abstractmethod
    def follow(self, earlier: "Game") -> bool:
        """Solve a new reading of the same files. True if all of a person's decisions could be kept."""

    @abc.abstractmethod
    def solve(self, board: B) -> None:
        """It never leaves a board that scores below this one."""

    @abc.abstractmethod
    def solve_afresh(self) -> None:
        """Keeping the person's decisions alone."""

    @abc.abstractmethod
    def parse(self, message: Any) -> B: ...

    @abc.abstractmethod
    def offers(self, board: B, question: dict[str, Any]) -> Any: ...

    @abc.abstractmethod
    def summary(self) -> str: ...

    @abc.abstractmethod
    def _rated_afresh(self, board: B) -> tuple[B, float]:
        """The board with figures that hold for these pieces, and the share of its joins that the solver bears out."""

    @functools.cached_property
    def fingerprint(self) -> str:
        pieces = zip(self.fragments.names, self.fragments.pieces)
        return fingerprint(sorted(f"{name!a} {zlib.crc32(piece.tobytes())}" for name, piece in pieces))

    def edit(self, board: B) -> None:
        self.unsaved |= board != self.board
        self.board = board

    def refer(self, reference: np.ndarray) -> None:
        """Solve again with a picture of the whole. One that does not show the pieces changes nothing."""
        stopper, warnings = Stopper(self.watch), list[str]()
        with self.source.telling(warnings):
            matches = consult(before := self._matched(stopper), reference, stopper)
        if matches is before:
            raise VlhsaError(" ".join(warnings))
        self.matches, self.source = matches, self.source.read_with({"reference": reference})
        self.fragments = dataclasses.replace(self.fragments, reference=reference)
        self.solve_afresh()
        self.unsaved = True

    def describe(self) -> dict[str, Any]:
        doubts = [f"{self.source.label}: {doubt}" for doubt in (self.answer.doubts if self.answer else ())]
        return {
            "id": self.id,
            "lineage": self.lineage,
            "mode": "grid" if self.fragments.on_grid else "table",
            "label": self.source.label,
            "names": list(self.fragments.names),
            "sheet": self.sheet.plan,
            "rotate": self.fragments.rotate or self.fragments.shape in ("free", "jigsaw"),
            "notes": [f"{self.fragments.description}: {self.summary()}", *map(in_fields, self.warnings + doubts)],
            "settings": to_form(self.source.options),
            "original": self.source.storage is not None,
            "guide": bool(self.fragments.found),
            "reference": self.underlay and self.underlay.plan,
        }

    def _matched(self, stopper: Stopper) -> Matches:
        self.matches = self.matches or match(self.model, self.puzzle, stopper)
        if not self.consulted:
            self.matches, self.consulted = consult(self.matches, self.fragments.reference, stopper), True
        return self.matches

    def _keep(self, answer: Answer) -> Answer:
        self.answer, self.underlay = answer, None
        for group in answer.groups:
            if group.in_reference is not None:
                from .underlay import make_underlay

                self.underlay = make_underlay(self.fragments, group)
        return answer

    def _verified(self, board: B, saved: Saved) -> B:
        """A file's figures are believed only if it was saved from these very pieces."""
        if saved.record.get("fingerprint") == self.fingerprint:
            return board
        board, share = self._rated_afresh(board)
        if share < BORNE_OUT:
            label, theirs = self.source.label, str(saved.record.get("input"))
            if PurePath(theirs).name != PurePath(label).name:
                raise VlhsaError(
                    f"{saved.name}: is a board of {theirs}, and its joins do not suit the pieces of {label}. "
                    'If it is theirs all the same, change its "input" to that name.'
                )
            self.warnings.append(f"{saved.name}: most of its joins look wrong. It may be another puzzle's board.")
        return board
