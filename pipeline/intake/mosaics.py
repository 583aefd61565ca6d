"""A mosaic as pieces: one reading for each likely board."""

import numpy as np

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from .cuts.lattices import Board
from .fragments import Fragments, Surround, shifts
from .hints import Hints

# Some scrambles leave no trace, so a picture without cuts is never certainly intact.
MOST_INTACT = 0.75


def check_room(label: str, mosaic: np.ndarray, hints: Hints) -> None:
    top, right, bottom, left = hints.margin or (0, 0, 0, 0)
    lines = hints.lines or 0
    for extent, count in zip((len(mosaic) - top - bottom, mosaic.shape[1] - left - right), hints.grid or (1, 1)):
        if (hints.grid or hints.margin) and extent < (2 + lines) * count - lines:
            asked = "grid" + " and margin" * bool(hints.margin) + " with such lines" * bool(lines)
            raise VlhsaError(f"{label}: at {mosaic.shape[1]}x{mosaic.shape[0]} px, is too small for that {asked}.")


def intact(label: str, picture: np.ndarray, trust: float) -> Fragments:
    remark = "shows no clear cuts. For a scrambled mosaic, give --grid RxC. Loose pieces must lie apart."
    return Fragments(label, [0], [picture], (1, 1), "An intact picture", remarks=(remark,), trust=MOST_INTACT * trust)


def cut_board(label: str, mosaic: np.ndarray, board: Board, hints: Hints) -> Fragments:
    if (count := board.grid[0] * board.grid[1]) == 1:
        return intact(label, mosaic, board.trust)
    if count > MAX_PIECES:
        raise VlhsaError(f"{label}: its cuts make {count:,} pieces; a puzzle has 2 to {MAX_PIECES:,}.")
    boxes = [np.s_[y0:y1, x0:x1] for y0, y1 in board.rows.tolist() for x0, x1 in board.columns.tolist()]
    margin = [
        board.rows[0, 0],
        mosaic.shape[1] - board.columns[-1, 1],
        len(mosaic) - board.rows[-1, 1],
        board.columns[0, 0],
    ]
    # A scrambler that cuts whole tiles from the top left leaves the rest of the picture where it was.
    leftover = not (board.plain_margin or board.lined or margin[0] or margin[3] or hints.margin)
    notes = []
    if board.between:
        notes.append(
            f"{board.between} px lines" if board.lined or hints.lines else f"cuts blurred over {board.between} px"
        )
    if leftover:
        notes.append(f"an unscrambled strip of {max(margin)} px")
    elif any(margin):
        notes.append(f"margin {margin[0] if len(set(margin)) == 1 else ','.join(map(str, margin))} px")
    return Fragments(
        label,
        range(count),
        [mosaic[box] for box in boxes],
        board.grid,
        "A mosaic",
        tuple(notes),
        () if hints.grid else (f"chose a {board.grid[0]}x{board.grid[1]} grid from the cuts in the mosaic.",),
        to_file=shifts([(across.start, down.start) for down, across in boxes]),
        settled={"kind": "mosaic", "grid": list(board.grid)},
        rotate=bool(hints.rotate),
        trust=board.trust,
        surround=Surround(mosaic, boxes, board.lined, leftover),
    )
