"""A solved puzzle, as its user gets it."""

import dataclasses
import io
from typing import Any

import numpy as np
from PIL import Image

from ...cache.versioned import FORMAT
from ..assembly.answer import HOLE, Answer, Group
from ..intake.fragments import Found, Fragments, Name
from .canvas import Canvas, lone_canvas, side_by_side, square, with_loose
from .grid_picture import grid_canvas
from .places import places_in_reference
from .style import Style


@dataclasses.dataclass(frozen=True)
class Solution:
    """`layout` holds rows of file names, or of numbers for pieces that had no file of their own. None is a hole.

    `turns` are the anticlockwise quarter turns to apply. `found` says where each piece lies in a photograph of a table.
    `reading` says in a line how the input was read, and `options` are the keywords of `solve` that read it so again.
    `confidence` is the chance that no join is wrong and none is missing. `grid`, `layout`, `turns` and
    `piece_confidence` describe the largest of `groups`. Each of `poses` has the matrix from a placed piece's file to
    `image()`, whose resolution is `dpi` if the scans state theirs. `joins` are the likeliest neighbours, used or not.
    `reference_matrix` leads from `image()` to the reference picture, if the pieces were found in one, and `places`
    say where each goes in it.
    """

    input: str
    grid: tuple[int, int]
    layout: list[list[Name | None]]
    piece_confidence: list[list[float | None]]
    confidence: float
    unplaced: list[Name]
    _fragments: Fragments = dataclasses.field(repr=False, compare=False)
    _answer: Answer = dataclasses.field(repr=False, compare=False)
    turns: list[list[int | None]] = dataclasses.field(default_factory=list)
    found: list[dict[str, Any]] | None = None
    reading: str = ""
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    stopped: bool = False
    up_confidence: float | None = None
    left_out: list[dict[str, str]] = dataclasses.field(default_factory=list)
    groups: list[dict[str, Any]] = dataclasses.field(default_factory=list, repr=False)
    poses: list[dict[str, Any]] = dataclasses.field(default_factory=list, repr=False)
    joins: list[dict[str, Any]] = dataclasses.field(default_factory=list, repr=False)
    reference_matrix: list[list[float]] | None = None
    dpi: float | None = None
    places: list[dict[str, Any]] = dataclasses.field(default_factory=list, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `vlhsa solve --json` writes."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"grid": list(self.grid), "format": FORMAT}

    def image(self, *, mark_doubtful: bool = False, keep_lines: bool = False, even_light: bool = False) -> Image.Image:
        """The groups at their own resolution, above the unplaced pieces. Those under 50% confidence are doubtful."""
        return self._canvas(Style(mark_doubtful, keep_lines, even_light)).image()

    def back(self) -> "Solution | None":
        """The answer turned over from left to right, if the backs were given."""
        if not self._fragments.backs:
            return None
        fragments = self._fragments.turned_over([True] * len(self._fragments.pieces))
        groups = [_turned_over(group, fragments.pieces) for group in self._answer.groups]
        # The answer's figures already allow for doubt about the reading.
        return to_solution(dataclasses.replace(fragments, trust=1.0), dataclasses.replace(self._answer, groups=groups))

    def guides(self) -> list[Image.Image]:
        """For each photograph of a table, a copy that numbers its pieces and says where they go.

        For free-form pieces and jigsaws, the assembled picture with the same numbers comes last.
        """
        if self.found and not self._fragments.on_grid:
            from .outline_guide import draw_outline_guides

            return draw_outline_guides(self._fragments, self._answer, self._canvas(Style()))
        from .guide import draw_guides

        return draw_guides(self._fragments, self._answer)

    def overlay(self) -> Image.Image | None:
        """The pieces over the dimmed reference picture, if they were found in one."""
        from .overlay import draw_overlay

        shown = [group for group in self._answer.groups if group.in_reference is not None]
        return draw_overlay(self._fragments, shown[0], self._answer.other_places) if shown else None

    def _canvas(self, style: Style) -> Canvas:
        return draw(self._fragments, self._answer, style)

    def _repr_png_(self) -> bytes:
        """Notebooks show this."""
        (image := self.image()).thumbnail((1200, 1200))
        image.save(buffer := io.BytesIO(), "PNG")
        return buffer.getvalue()


def draw(fragments: Fragments, answer: Answer, style: Style) -> Canvas:
    """Its poses are those of the groups' pieces, and then of the unplaced ones."""
    pieces = (style.keep_lines and fragments.tiling.uncut) or fragments.pieces
    loose = [lone_canvas(pieces[piece], str(fragments.names[piece])) for piece in answer.unplaced]
    return with_loose(side_by_side([_drawn(fragments, group, style) for group in answer.groups]), loose)


def _turned_over(group: Group, pieces: list[np.ndarray]) -> Group:
    mirrors = np.array([[[-1, 0, pieces[piece].shape[1] - 1], [0, 1, 0], [0, 0, 1]] for piece in group.pieces])
    return Group(group.pieces, group.piece_confidence, group.confidence, np.diag([-1, 1]) @ group.poses @ mirrors)


def _drawn(fragments: Fragments, group: Group, style: Style) -> Canvas:
    if group.poses is None:
        return grid_canvas(fragments, group, style)
    from .free_picture import free_canvas

    return free_canvas(fragments, group, style)


def to_solution(fragments: Fragments, answer: Answer, keep_lines: bool = False) -> Solution:
    """The poses lead to the picture as it is drawn with or without `keep_lines`."""
    answer, names = answer.trusted(fragments.trust), np.array(fragments.names, object)
    groups, largest = [_described(group, names) for group in answer.groups], answer.groups[0]
    drawn = draw(fragments, answer, Style(keep_lines=keep_lines)).poses
    return Solution(
        input=fragments.label,
        grid=answer.board.grid,
        layout=groups[0]["layout"],
        piece_confidence=_by_cell(largest, largest.piece_confidence.astype(float).round(4)),
        confidence=round(answer.confidence, 4),
        unplaced=[fragments.names[piece] for piece in answer.unplaced],
        _fragments=fragments,
        _answer=answer,
        turns=groups[0]["turns"],
        found=_found(fragments) or None,
        reading=fragments.summary(largest.board.grid if largest.board else None),
        options=fragments.options(),
        stopped=answer.stopped,
        up_confidence=None if answer.up_confidence is None else round(float(answer.up_confidence), 4),
        left_out=[{"name": one.name, "reason": one.reason} for one in fragments.left_out],
        groups=groups,
        poses=_poses(fragments, answer, drawn, keep_lines),
        joins=[
            {"pieces": [names[first], names[second]], "confidence": round(float(sure), 4), "used": bool(used)}
            for first, second, sure, used in answer.joins
        ],
        reference_matrix=_reference_matrix(fragments, answer, drawn),
        dpi=fragments.dpi,
        places=places_in_reference(fragments, answer),
    )


def _found(fragments: Fragments) -> list[dict[str, Any]]:
    names = fragments.photograph_names

    def told(one: Found) -> dict[str, Any]:
        scan = {"photograph": one.photograph, "file": names[one.photograph] if names else None}
        return one.to_dict() | (scan if len(fragments.photographs) > 1 else {})

    found = list(map(told, fragments.found))
    for entry, back in zip(found, fragments.backs):
        entry["back"] = back.found and told(back.found)
    return found


def _described(group: Group, names: np.ndarray) -> dict[str, Any]:
    board = group.board
    return {
        "pieces": names[group.pieces].tolist(),
        "confidence": round(float(group.confidence), 4),
        "grid": list(board.grid if board else (0, 0)),
        "layout": _by_cell(group, names[group.pieces]),
        "turns": _by_cell(group, board.turns[board.cells != HOLE]) if board else [],
    }


def _by_cell(group: Group, values: np.ndarray) -> list[list[Any]]:
    if not group.board:
        return []
    cells = np.full(group.board.grid, None)
    cells[group.board.cells != HOLE] = values.astype(object)
    return cells.tolist()


def _reference_matrix(fragments: Fragments, answer: Answer, drawn: np.ndarray) -> list[list[float]] | None:
    for group, poses in zip(answer.groups, np.split(drawn, np.cumsum([len(one.pieces) for one in answer.groups]))):
        if group.in_reference is not None:
            from .overlay import reference_matrix

            return reference_matrix(fragments, group, poses)
    return None


def _poses(fragments: Fragments, answer: Answer, drawn: np.ndarray, keep_lines: bool) -> list[dict[str, Any]]:
    placed = [
        (piece, number, sure)
        for number, group in enumerate(answer.groups)
        for piece, sure in zip(group.pieces.tolist(), group.piece_confidence.tolist())
    ]
    to_files = fragments.matrices(uncut=keep_lines and bool(fragments.tiling.uncut))[[piece for piece, _, _ in placed]]
    matrices = drawn[: len(placed)] @ np.linalg.inv(square(to_files))
    return [
        {"piece": fragments.names[piece], "group": number, "confidence": round(sure, 4), "matrix": matrix}
        for (piece, number, sure), matrix in zip(placed, (matrices.round(6) + 0.0).tolist())
    ]
