"""A board from what the solver found, or from the JSON of an answer."""

import dataclasses
import math
from typing import Any

from ....errors import VlhsaError
from ...answers.decisions import listed
from ...answers.pins import indices, pins_by_index, pins_of
from ...assembly.answer import Answer, Group, Request
from ...intake.fragments import Fragments
from .board import GridBoard, empty_board, from_message

# The pictures of a mixed box wrap into rows, which are about so many times as wide as they are high together.
WIDE = 3


def from_answer(fragments: Fragments, answer: Answer, request: Request) -> GridBoard:
    def board_of(group: Group) -> GridBoard:
        assert group.board is not None
        cells, turns = (layer.ravel().tolist() for layer in group.board)
        sure = dict(zip(group.pieces.tolist(), group.piece_confidence.round(4).tolist()))
        return GridBoard(
            *group.board.grid, cells, turns, [one in request.pins for one in cells], list(map(sure.get, cells))
        )

    answer = answer.trusted(fragments.trust)
    return dataclasses.replace(
        _side_by_side(list(map(board_of, answer.groups))),
        # With every piece locked, the solver has had no say.
        confidence=None if set(answer.board.pieces) <= request.pins.keys() else round(answer.confidence, 4),
        excluded=list(request.excluded),
        up_confidence=answer.up_confidence and round(answer.up_confidence, 4),
    )


def from_record(fragments: Fragments, record: dict[str, Any], source: str) -> GridBoard:
    """An answer of `solve` has no locks. A file that gives only a layout is a list of pins, as it is for `solve`."""
    is_answer = record.get("piece_confidence") is not None
    parts = [_part(fragments, one, is_answer, source) for one in (record, *listed(record, "groups", source)[1:])]
    excluded = list(indices(fragments, pins_of(record, source).excluded, "set aside"))
    try:
        resting = [[*indices(fragments, [name], "turn"), turns] for name, turns in record.get("tray_turns") or []]
        laid = list(indices(fragments, record.get("laid") or [], "keep"))
    except (TypeError, ValueError) as error:
        raise VlhsaError(f"{source}: laid must list pieces, and tray_turns each with its turns.") from error
    figures = {name: record.get(name) for name in ("confidence", "up_confidence")}
    board = vars(_side_by_side(parts).with_laid(laid)) | figures | {"excluded": excluded, "tray_turns": resting}
    return from_message(fragments, board, source)


def _part(fragments: Fragments, record: dict[str, Any], is_answer: bool, source: str) -> GridBoard:
    everything = pins_of(record | {"locked": None}, source)
    board, placed = empty_board(*everything.grid), pins_by_index(fragments, everything.pins)
    unlocked = is_answer and record.get("locked") is None
    locked = {} if unlocked else pins_by_index(fragments, pins_of(record, source).pins)
    for piece, (row, column, turn) in placed.items():
        cell = row * board.columns + column
        board.cells[cell], board.turns[cell], board.locked[cell] = piece, turn or 0, piece in locked
    figures = record.get("piece_confidence")
    try:
        sureness = [sure for row in figures for sure in row] if figures else board.sureness
        return dataclasses.replace(board, sureness=[sure for sure, _ in zip(sureness, board.cells, strict=True)])
    except (TypeError, ValueError) as error:
        raise VlhsaError(f"{source}: piece_confidence must have {board.rows} rows of {board.columns}.") from error


def _side_by_side(parts: list[GridBoard]) -> GridBoard:
    if not parts[1:]:
        return parts[0]
    room, frames = math.sqrt(WIDE * sum(len(part.cells) for part in parts)), list[list[int]]()
    top = left = bottom = 0
    for part in parts:
        if left > room:
            top, left = bottom + 1, 0
        frames.append([top, left, *part.grid])
        left, bottom = left + part.columns + 1, max(bottom, top + part.rows)
    board = empty_board(bottom, max(left + columns for _, left, _, columns in frames))
    for frame, part in zip(frames, parts):
        board = board.with_part(frame, part)
    return dataclasses.replace(board, frames=frames)
