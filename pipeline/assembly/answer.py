"""What is asked of an assembly, and the answer that comes of it. Pieces are known by their index alone."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import VlhsaError
from ..pictures.geometry import Grid

HOLE = -1
# A confidence of 1 is kept for what a person has decided.
MOST_SURE = 0.9999
# With less effort than this, a quick answer is wanted, and the judge is not asked.
LEAST_JUDGED_EFFORT = 0.5
# In widths of a piece: how far two placings may differ and be the same.
SAME = 0.15


class Pin(NamedTuple):
    row: int
    column: int
    turn: int | None = None  # anticlockwise quarter turns; None leaves them to the solver


class Placed(NamedTuple):
    """A point z of the first piece, in its own pixels, lies at `turn * z + shift` of the second."""

    first: int
    second: int
    turn: complex = 0  # 0 stands for any placing of the two
    shift: complex = 0

    def holds(self, turns: np.ndarray, shifts: np.ndarray, middles: np.ndarray, width: float) -> bool:
        """Whether the two lie so, when each piece's point z is at `turns * z + shifts`."""
        first, second = self.first, self.second
        by, to = turns[first] / turns[second] - self.turn, (shifts[first] - shifts[second]) / turns[second] - self.shift
        return not self.turn or bool(np.hypot(abs(by * middles[first] + to), abs(by) * width / 2) < SAME * width)


@dataclasses.dataclass(frozen=True)
class Request:
    pins: Mapping[int, Pin] = dataclasses.field(default_factory=dict)
    excluded: Collection[int] = ()  # pieces to leave over
    grid: Grid | None = None  # fixes the board, whichever way up the picture is
    effort: float = 1.0
    any_way_up: bool = False  # spares judging which way is up
    # Of free-form pieces: the group and the 2x3 pose that a piece keeps, and joins that must not be made.
    held: Mapping[int, tuple[int, np.ndarray]] = dataclasses.field(default_factory=dict)
    apart: Collection[Placed] = ()
    # The other boards of a mixed box, each with its pins. Their pieces are among the excluded.
    boards: Sequence[tuple[Grid, Mapping[int, Pin]]] = ()

    def refuse_cells(self, label: str) -> None:
        if self.pins:
            raise VlhsaError(f"{label}: has no cells to pin. Give an earlier answer's JSON to --pins.")


class Board(NamedTuple):
    cells: np.ndarray  # (rows, columns): the piece in each, or HOLE
    turns: np.ndarray  # the anticlockwise quarter turns to apply to it

    @property
    def grid(self) -> Grid:
        return self.cells.shape[0], self.cells.shape[1]

    @property
    def pieces(self) -> np.ndarray:
        return self.cells[self.cells != HOLE]

    def turned(self, by: int) -> "Board":
        return Board(np.rot90(self.cells, by), np.rot90((self.turns + by) % 4 * (self.cells != HOLE), by))

    def is_in_order(self) -> bool:
        return np.array_equal(self.cells.ravel(), np.arange(self.cells.size)) and not self.turns.any()

    def neighbours(self) -> np.ndarray:
        """Rows of two pieces that lie side by side, or one above the other."""
        pairs = [np.column_stack([cells[:, :-1].ravel(), cells[:, 1:].ravel()]) for cells in (self.cells, self.cells.T)]
        return np.concatenate([found[(found != HOLE).all(1)] for found in pairs])


@dataclasses.dataclass(frozen=True)
class Group:
    """Pieces that hang together, by their `poses` or on a `board`. A board's poses depend on how it is drawn."""

    pieces: np.ndarray  # those of a board run row by row
    piece_confidence: np.ndarray  # for each of them
    confidence: float
    poses: np.ndarray | None = None  # (pieces, 2, 3): from a piece's pixels (x, y, 1) to the group's own frame
    board: Board | None = None
    in_reference: np.ndarray | None = None  # (pieces, 2, 3): from a piece's pixels, counted from its middle


class Join(NamedTuple):
    first: int
    second: int
    confidence: float
    used: bool


class Place(NamedTuple):
    """Of a piece in a reference picture."""

    piece: int
    matrix: np.ndarray  # as `Group.in_reference`
    confidence: float


@dataclasses.dataclass(frozen=True)
class Answer:
    groups: Sequence[Group]  # at least one, largest first
    joins: Sequence[Join] = ()  # best first
    unplaced: Sequence[int] = ()
    up_confidence: float | None = None  # that the largest group is the right way up; None if pieces could not turn
    stopped: bool = False
    doubts: Sequence[str] = ()  # sentences to warn the user with
    other_places: Sequence[Place] = ()  # the next likeliest, for a lone piece whose place is in doubt
    rest_confidence: float | None = None  # that the other groups are right too, and that no join is missing

    @property
    def confidence(self) -> float:
        """That no join is wrong and none is missing. A board of cells is rated together with what it leaves over."""
        largest, *others = self.groups
        is_all = not others and (not self.unplaced or largest.poses is None)
        return float(largest.confidence * (is_all if self.rest_confidence is None else self.rest_confidence))

    @property
    def board(self) -> Board:
        """That of the largest group, or one of no cells."""
        return self.groups[0].board or Board(np.zeros((0, 0), int), np.zeros((0, 0), int))

    def trusted(self, trust: float) -> "Answer":
        """`trust` is the chance of something that all of it rests on. A pinned piece is certain regardless."""
        groups = [
            dataclasses.replace(
                group,
                piece_confidence=np.where(group.piece_confidence < 1, group.piece_confidence * trust, 1),
                confidence=group.confidence * trust,
            )
            for group in self.groups
        ]
        joins = [join._replace(confidence=join.confidence * trust) for join in self.joins] if trust < 1 else self.joins
        return dataclasses.replace(self, groups=groups, joins=joins)
