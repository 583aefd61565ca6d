"""A board as a person has left it, and its two forms: the page's message and the JSON that `solve` reads."""

import dataclasses
from typing import Any

import numpy as np

from ....errors import VlhsaError
from ...answers.pins import indices, pins_by_index, pins_of
from ...answers.solution import Solution, to_solution
from ...assembly.answer import HOLE, Answer, Board, Group, Join, Pin, Request
from ...intake.fragments import Fragments
from ...pictures.geometry import Grid, parse_grid


@dataclasses.dataclass(frozen=True)
class Draft:
    """Lists run row by row. Sureness and confidence are the solver's, and None for what a person has changed."""

    rows: int
    columns: int
    cells: list[int]
    turns: list[int]
    locked: list[bool]
    sureness: list[float | None]
    confidence: float | None
    excluded: list[int]  # set aside by the person, unlike a piece that the solver left over
    up_confidence: float | None = None
    tray_turns: list[list[int]] = dataclasses.field(default_factory=list)  # a piece off the board, and its turns

    @property
    def grid(self) -> Grid:
        return self.rows, self.columns

    @property
    def pins(self) -> dict[int, Pin]:
        held = enumerate(zip(self.cells, self.turns, self.locked))
        return {piece: Pin(*divmod(cell, self.columns), turn) for cell, (piece, turn, lock) in held if lock}

    def shaped(self, values: list[Any]) -> np.ndarray:
        return np.reshape(np.array(values), self.grid)

    @property
    def board(self) -> Board:
        return Board(self.shaped(self.cells), self.shaped(self.turns))

    def solution(self, fragments: Fragments, keep_lines: bool = False) -> Solution:
        """Nothing that a person has placed or locked counts as doubtful."""
        board, sure = self.board, {}
        for piece, sureness, lock in zip(self.cells, self.sureness, self.locked):
            sure[piece] = 1.0 if lock or sureness is None else sureness
        group = Group(
            board.pieces, np.array([sure[piece] for piece in board.pieces]), self.confidence or 0, board=board
        )
        joins = [Join(a, b, min(sure[a], sure[b]), True) for a, b in board.neighbours().tolist()]
        joins.sort(key=lambda join: -join.confidence)
        answer = Answer([group], joins, sorted(set(range(len(fragments.pieces))) - set(self.cells)), self.up_confidence)
        # The board's figures already allow for doubt about the reading.
        return to_solution(dataclasses.replace(fragments, trust=1.0), answer, keep_lines)

    def record(self, fragments: Fragments, keep_lines: bool = False) -> dict[str, Any]:
        record = self.solution(fragments, keep_lines).to_dict()
        record["groups"][0]["confidence"] = self.confidence
        return record | {
            "piece_confidence": self.shaped(self.sureness).tolist(),
            "confidence": self.confidence,
            "locked": self.shaped(self.locked).tolist(),
            "excluded": [fragments.names[piece] for piece in self.excluded],
            "tray_turns": [[fragments.names[piece], turns] for piece, turns in self.tray_turns],
        }


def from_answer(fragments: Fragments, answer: Answer, request: Request) -> Draft:
    board, group = answer.board, answer.trusted(fragments.trust).groups[0]
    cells, sure = (
        board.cells.ravel().tolist(),
        dict(zip(group.pieces.tolist(), group.piece_confidence.round(4).tolist())),
    )
    return Draft(
        *board.grid,
        cells,
        board.turns.ravel().tolist(),
        [piece in request.pins for piece in cells],
        [sure.get(piece) for piece in cells],
        # With every piece locked, the solver has had no say.
        None if set(board.pieces) <= request.pins.keys() else round(group.confidence, 4),
        list(request.excluded),
        answer.up_confidence and round(answer.up_confidence, 4),
    )


def from_record(fragments: Fragments, record: dict[str, Any], source: str) -> Draft:
    """An answer of `solve` has no locks. A file that gives only a layout is a list of pins, as it is for `solve`."""
    everything = pins_of(record | {"locked": None}, source)
    (rows, columns), placed = everything.grid, pins_by_index(fragments, everything.pins)
    is_answer = record.get("piece_confidence") is not None
    unlocked = is_answer and record.get("locked") is None
    locked = {} if unlocked else pins_by_index(fragments, pins_of(record, source).pins)
    cells, turns = [HOLE] * (rows * columns), [0] * (rows * columns)
    for piece, (row, column, turn) in placed.items():
        cells[row * columns + column], turns[row * columns + column] = piece, turn or 0
    try:
        sureness = [sure for row in record["piece_confidence"] for sure in row] if is_answer else [None] * len(cells)
    except TypeError as error:
        raise VlhsaError(f"{source}: piece_confidence must have {rows} rows of {columns}.") from error
    excluded = list(indices(fragments, everything.excluded, "set aside"))
    try:
        resting = [[*indices(fragments, [name], "turn"), turns] for name, turns in record.get("tray_turns") or []]
    except (TypeError, ValueError) as error:
        raise VlhsaError(f"{source}: tray_turns must be a list of pieces, each with its turns.") from error
    locks, whole, up = [piece in locked for piece in cells], record.get("confidence"), record.get("up_confidence")
    board = Draft(rows, columns, cells, turns, locks, sureness, whole, excluded, up, resting)
    return from_message(fragments, vars(board), source)


def from_message(fragments: Fragments, message: Any, source: str = "The board") -> Draft:
    try:
        board = Draft(**message)
        if _is_sound(board, fragments):
            return board
    except (TypeError, ValueError):
        pass
    raise VlhsaError(f"{source}: is not a board of {fragments.label}.")


def _is_sound(board: Draft, fragments: Fragments) -> bool:
    layers = (board.cells, board.turns, board.locked, board.sureness)
    if not all(type(values) is list for values in (*layers, board.excluded, board.tray_turns)):
        return False
    if not all(type(number) is int for number in (*board.grid, *board.cells, *board.turns, *board.excluded)):
        return False
    rows, columns = parse_grid(board.grid)
    used = [piece for piece in board.cells if piece != HOLE] + board.excluded
    return (
        all(len(values) == rows * columns for values in layers)
        and len(set(used)) == len(used)
        and set(used) <= set(range(len(fragments.pieces)))
        and set(board.turns) <= set(range(4 if fragments.rotate else 1))
        and all(piece in range(len(fragments.pieces)) and turns in range(4) for piece, turns in board.tray_turns)
        and all(lock is False or (lock is True and piece != HOLE) for piece, lock in zip(board.cells, board.locked))
        and all(sure is None or 0 <= sure <= 1 for sure in (*board.sureness, board.confidence, board.up_confidence))
    )
