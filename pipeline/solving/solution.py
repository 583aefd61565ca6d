"""A solved puzzle."""

import dataclasses
from typing import Any

import numpy as np
from PIL import Image

from ...cache.versioned import FORMAT
from ..intake.files import Name
from ..intake.fragments import Fragments
from .answer import Answer
from .drawing import Cell, Placed, draw_board

DOUBTFUL = 0.5


@dataclasses.dataclass(frozen=True)
class Solution:
    """`layout` holds rows of file names, or of numbers for pieces that had no file of their own. None is a hole.

    `turns` are the anticlockwise quarter turns to apply. `found` says where each piece lies in a photograph of a table.
    `reading` says in a line how the input was read, and `options` are the keywords of `solve` that read it so again.
    """

    input: str
    grid: tuple[int, int]
    layout: list[list[Name | None]]
    piece_confidence: list[list[float | None]]
    confidence: float
    unplaced: list[Name]
    _fragments: Fragments = dataclasses.field(repr=False, compare=False)
    turns: list[list[int | None]] = dataclasses.field(default_factory=list)
    found: list[dict[str, Any]] | None = None
    reading: str = ""
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    stopped: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The object that `vlhsa solve --json` writes."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"grid": list(self.grid), "format": FORMAT}

    def image(self, *, mark_doubtful: bool = False, keep_lines: bool = False, even_light: bool = False) -> Image.Image:
        """The pieces side by side at their own resolution. Doubtful ones are those under 50% confidence."""
        placed = self._placed(mark_doubtful)
        return draw_board(self._fragments, self.grid, placed, keep_lines=keep_lines, even_light=even_light)

    def guides(self) -> list[Image.Image]:
        """For each photograph of a table, a copy that numbers its pieces and says where they go."""
        from .guide import draw_guide

        found, placed = dict(enumerate(self._fragments.found)), self._placed(True)
        return [
            draw_guide(photograph, {piece: one for piece, one in found.items() if one.photograph == index}, placed)
            for index, photograph in enumerate(self._fragments.photographs)
        ]

    def _placed(self, mark_doubtful: bool) -> dict[Cell, Placed]:
        index_of = {name: index for index, name in enumerate(self._fragments.names)}
        return {
            (row, column): Placed(
                index_of[name],
                (self.turns[row][column] or 0) if self.turns else 0,
                mark_doubtful and (self.piece_confidence[row][column] or 0) < DOUBTFUL,
            )
            for row, names in enumerate(self.layout)
            for column, name in enumerate(names)
            if name is not None
        }


def to_solution(fragments: Fragments, answer: Answer) -> Solution:
    def by_cell(values: np.ndarray) -> list[list[Any]]:
        return np.where(answer.cells >= 0, values.astype(object), np.array(None)).tolist()

    several = len(fragments.photographs) > 1
    found = [one.to_dict() | ({"photograph": one.photograph} if several else {}) for one in fragments.found]
    # A pinned piece is certain however the input was read.
    sureness = np.where(answer.piece_confidence < 1, answer.piece_confidence * fragments.trust, 1).astype(float)
    return Solution(
        input=fragments.label,
        grid=answer.grid,
        layout=by_cell(np.array(fragments.names, object)[answer.cells]),
        piece_confidence=by_cell(sureness.round(4)),
        confidence=round(float(answer.confidence * fragments.trust), 4),
        unplaced=[fragments.names[piece] for piece in answer.unplaced],
        _fragments=fragments,
        turns=by_cell(answer.turns),
        found=found or None,
        reading=fragments.summary(answer.grid),
        options=fragments.options(),
        stopped=answer.stopped,
    )
