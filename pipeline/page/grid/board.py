"""A grid as a person has left it, and its two forms: the page's message and the JSON that `solve` reads."""

import dataclasses
from typing import Any

import numpy as np

from ....errors import VlhsaError
from ...answers.solution import Solution, to_solution
from ...assembly.answer import HOLE, Answer, Board, Group, Join, Pin
from ...intake.fragments import Fragments
from ...pictures.geometry import Grid, parse_grid

LAYERS = ("cells", "turns", "locked", "sureness")


@dataclasses.dataclass(frozen=True)
class GridBoard:
    """Lists run row by row. Sureness and confidence are the solver's, and None for what a person has changed."""

    rows: int
    columns: int
    cells: list[int]
    turns: list[int]
    locked: list[bool]
    sureness: list[float | None]
    confidence: float | None = None
    excluded: list[int] = dataclasses.field(default_factory=list)  # set aside by the person, not just left over
    up_confidence: float | None = None
    tray_turns: list[list[int]] = dataclasses.field(default_factory=list)  # a piece off the board, and its turns
    laid: list[int] = dataclasses.field(default_factory=list)  # moved by hand and not locked: a hand alone moves them
    frames: list[list[int]] = dataclasses.field(default_factory=list)  # of a mixed box: top, left, rows, columns

    @property
    def grid(self) -> Grid:
        return self.rows, self.columns

    @property
    def all_frames(self) -> list[list[int]]:
        return self.frames or [[0, 0, *self.grid]]

    @property
    def pins(self) -> dict[int, Pin]:
        held, laid = enumerate(zip(self.cells, self.turns, self.locked)), set(self.laid)
        return {one: Pin(*divmod(cell, self.columns), turn) for cell, (one, turn, lock) in held if lock or one in laid}

    @property
    def decisions(self) -> int:
        return len(self.pins) + len(self.excluded)

    @property
    def board(self) -> Board:
        return Board(self.shaped(self.cells), self.shaped(self.turns))

    def shaped(self, values: list[Any]) -> np.ndarray:
        return np.reshape(np.array(values), self.grid)

    def cells_in(self, frame: list[int]) -> list[int]:
        top, left, rows, columns = frame
        return [(top + row) * self.columns + left + column for row, column in np.ndindex(rows, columns)]

    def within(self, frame: list[int]) -> "GridBoard":
        cells = self.cells_in(frame)
        layers = {name: [getattr(self, name)[cell] for cell in cells] for name in LAYERS}
        return dataclasses.replace(self, rows=frame[2], columns=frame[3], frames=[], **layers)  # type: ignore[arg-type]

    def with_part(self, frame: list[int], part: "GridBoard") -> "GridBoard":
        layers: dict[str, Any] = {name: list(getattr(self, name)) for name in LAYERS}
        for own, cell in enumerate(self.cells_in(frame)):
            for name in LAYERS:
                layers[name][cell] = getattr(part, name)[own]
        return dataclasses.replace(self, **layers)

    def with_laid(self, laid: list[int]) -> "GridBoard":
        """To the solver and in the JSON, those are locked too."""
        free = set(laid)
        locked = [lock and piece not in free for piece, lock in zip(self.cells, self.locked)]
        return dataclasses.replace(self, locked=locked, laid=laid)

    def solution(self, fragments: Fragments, keep_lines: bool = False) -> Solution:
        """Nothing that a person has placed or locked counts as doubtful."""
        sure = {piece: 1.0 if one is None else one for piece, one in zip(self.cells, self.sureness)}
        sure |= dict.fromkeys(self.pins, 1.0)
        boards, whole = [part.board for part in self._parts()], self.confidence or 0
        groups = [
            Group(one.pieces, np.array([sure[piece] for piece in one.pieces]), whole, board=one) for one in boards
        ]
        joins = [Join(a, b, min(sure[a], sure[b]), True) for one in boards for a, b in one.neighbours().tolist()]
        joins.sort(key=lambda join: -join.confidence)
        unplaced = sorted(set(range(len(fragments.pieces))) - set(self.cells))
        answer = Answer(groups, joins, unplaced, self.up_confidence, rest_confidence=1.0)
        # The board's figures already allow for doubt about the reading.
        return to_solution(dataclasses.replace(fragments, trust=1.0), answer, keep_lines)

    as_it_lies = solution

    def record(self, fragments: Fragments, keep_lines: bool = False) -> dict[str, Any]:
        record, pins = self.solution(fragments, keep_lines).to_dict(), self.pins
        first, *others = self._parts()
        for own, part in zip([record, *record["groups"][1:]], [first, *others]):
            own["piece_confidence"] = part.shaped(part.sureness).tolist()
            own["locked"] = part.shaped([piece in pins for piece in part.cells]).tolist()
        for own in (record, *record["groups"]):
            own["confidence"] = self.confidence
        return record | {
            "excluded": [fragments.names[piece] for piece in self.excluded],
            "laid": [fragments.names[piece] for piece in self.laid],
            "tray_turns": [[fragments.names[piece], turns] for piece, turns in self.tray_turns],
        }

    def _parts(self) -> list["GridBoard"]:
        """The fullest first."""
        parts = sorted(map(self.within, self.all_frames), key=lambda part: -len(part.board.pieces))
        return parts[:1] + [part for part in parts[1:] if len(part.board.pieces)]


def empty_board(rows: int, columns: int) -> GridBoard:
    count = rows * columns
    return GridBoard(rows, columns, [HOLE] * count, [0] * count, [False] * count, [None] * count)


def from_message(fragments: Fragments, message: Any, source: str = "The board") -> GridBoard:
    try:
        board = GridBoard(**message)
        if _is_sound(board, fragments):
            return board
    except (TypeError, ValueError):
        pass
    raise VlhsaError(f"{source}: is not a board of {fragments.label}.")


def _is_sound(board: GridBoard, fragments: Fragments) -> bool:
    layers = (board.cells, board.turns, board.locked, board.sureness)
    if not all(
        type(values) is list for values in (*layers, board.excluded, board.tray_turns, board.laid, board.frames)
    ):
        return False
    numbers = (board.grid, board.cells, board.turns, board.excluded, board.laid, *board.frames)
    if not all(type(number) is int for own in numbers for number in own):
        return False
    rows, columns = parse_grid(board.grid)
    if not all(
        0 <= top < top + high <= rows and 0 <= left < left + wide <= columns for top, left, high, wide in board.frames
    ):
        return False
    framed = [cell for frame in board.all_frames for cell in board.cells_in(frame)]
    used = [piece for piece in board.cells if piece != HOLE] + board.excluded
    return (
        all(len(values) == rows * columns for values in layers)
        and len(set(framed)) == len(framed)
        and {cell for cell, piece in enumerate(board.cells) if piece != HOLE} <= set(framed)
        and set(board.laid) <= set(board.cells) - {HOLE}
        and len(set(used)) == len(used)
        and set(used) <= set(range(len(fragments.pieces)))
        and set(board.turns) <= set(range(4 if fragments.rotate else 1))
        and all(piece in range(len(fragments.pieces)) and turns in range(4) for piece, turns in board.tray_turns)
        and all(lock is False or (lock is True and piece != HOLE) for piece, lock in zip(board.cells, board.locked))
        and all(sure is None or 0 <= sure <= 1 for sure in (*board.sureness, board.confidence, board.up_confidence))
    )
