"""A solved puzzle, and its picture."""

import dataclasses
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from ...cache.versioned import FORMAT
from ..intake.fragments import Fragments, Name
from .answer import Answer

DOUBTFUL = 0.5
HOLE_COLOR = (224, 224, 224)


@dataclasses.dataclass(frozen=True)
class Solution:
    """`layout` holds rows of file names, or of indices for a mosaic or for pictures in memory. None is a hole."""

    input: str
    grid: tuple[int, int]
    layout: list[list[Name | None]]
    piece_confidence: list[list[float | None]]
    confidence: float
    unplaced: list[Name]
    _fragments: Fragments = dataclasses.field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `vlhsa solve --json` writes."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"grid": list(self.grid), "format": FORMAT}

    def image(self, *, mark_doubtful: bool = False) -> Image.Image:
        """The pieces side by side at their own resolution. Doubtful ones are those under 50% confidence."""
        fragments = self._fragments
        pieces = dict(zip(fragments.names, fragments.pieces))
        usual = {name for name, piece in pieces.items() if fragments.is_usual(piece)}
        height, width = np.max([pieces[name].shape[:2] for name in usual or pieces], axis=0).tolist()
        mode = "RGBA" if any(piece.shape[2] == 4 for piece in fragments.pieces) else "RGB"
        canvas = Image.new(mode, (self.grid[1] * width, self.grid[0] * height), HOLE_COLOR)
        for row, column in np.ndindex(self.grid):
            if (name := self.layout[row][column]) is None:
                continue
            cell = _padded(pieces[name], height, width) if name in usual else Image.fromarray(pieces[name])
            cell = cell.resize((width, height)).convert(mode)
            if mark_doubtful and (self.piece_confidence[row][column] or 0) < DOUBTFUL:
                _cross_out(cell)
            canvas.paste(cell, (column * width, row * height))
        return canvas


def to_solution(fragments: Fragments, answer: Answer) -> Solution:
    rows = answer.cells.tolist()
    return Solution(
        input=fragments.label,
        grid=answer.grid,
        layout=[[fragments.names[piece] if piece >= 0 else None for piece in row] for row in rows],
        piece_confidence=[
            [round(sure, 4) if piece >= 0 else None for piece, sure in zip(row, sureness)]
            for row, sureness in zip(rows, answer.piece_confidence.tolist())
        ],
        confidence=round(answer.confidence, 4),
        unplaced=[fragments.names[piece] for piece in answer.unplaced],
        _fragments=fragments,
    )


def _padded(piece: np.ndarray, height: int, width: int) -> Image.Image:
    down, across = height - piece.shape[0], width - piece.shape[1]
    margins = ((down // 2, down - down // 2), (across // 2, across - across // 2), (0, 0))
    return Image.fromarray(np.pad(piece, margins, mode="edge"))


def _cross_out(cell: Image.Image) -> None:
    pen, side = ImageDraw.Draw(cell), min(cell.size)
    stroke, near, far = max(1, side // 32), 0.1 * side, 0.35 * side
    pen.rectangle((0, 0, cell.width - 1, cell.height - 1), outline="red", width=stroke)
    for color, width in (("white", 3 * stroke), ("red", stroke)):
        pen.line((near, near, far, far), color, width)
        pen.line((near, far, far, near), color, width)
