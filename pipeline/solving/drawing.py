"""The picture of a solved puzzle."""

from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from ..intake.fragments import Box, Fragments

HOLE_COLOR = (224, 224, 224)
Cell = tuple[int, int]


class Placed(NamedTuple):
    piece: int
    turn: int
    crossed: bool


def draw_board(
    fragments: Fragments, grid: Cell, placed: dict[Cell, Placed], *, keep_lines: bool, even_light: bool
) -> Image.Image:
    pieces = fragments.uncut if keep_lines and fragments.uncut else fragments.pieces
    cells = {cell: np.rot90(pieces[one.piece], one.turn) for cell, one in placed.items()}
    if even_light:
        from .light import evened

        cells = evened(cells, {cell: np.rot90(fragments.pieces[one.piece], one.turn) for cell, one in placed.items()})
    mode = "RGBA" if any(piece.shape[2] == 4 for piece in pieces) else "RGB"
    surround, unusual = fragments.surround, fragments.unusual()
    if surround and (keep_lines or surround.is_picture) and grid == fragments.grid:
        canvas, boxes = Image.fromarray(surround.picture).convert(mode), surround.boxes
    else:
        usual = [cells[cell] for cell, one in placed.items() if one.piece not in unusual] or list(cells.values())
        largest = np.max([piece.shape[:2] for piece in usual or pieces], axis=0)
        # Only pieces from a table may have been cut to unequal sizes.
        ys, xs = (
            _lines(grid[axis], largest[axis], cells if fragments.kind == "table" else {}, axis) for axis in (0, 1)
        )
        canvas = Image.new(mode, (xs[-1], ys[-1]))
        boxes = [np.s_[ys[row] : ys[row + 1], xs[column] : xs[column + 1]] for row, column in np.ndindex(grid)]
    for (row, column), box in zip(np.ndindex(grid), boxes):
        if (one := placed.get((row, column))) is None:
            image = Image.new(mode, _size(box), HOLE_COLOR)
        else:
            stretch = fragments.kind == "table" or one.piece in unusual
            image = _fitted(cells[row, column], *_size(box), stretch).convert(mode)
            if one.crossed:
                _cross_out(image)
        canvas.paste(image, (box[1].start, box[0].start))
    return canvas


def _size(box: Box) -> tuple[int, int]:
    return box[1].stop - box[1].start, box[0].stop - box[0].start


def _lines(count: int, usual: int, measured: dict[Cell, np.ndarray], axis: int) -> list[int]:
    """Where each row or column begins, and where the last ends."""
    extents = [usual] * count
    for line in {cell[axis] for cell in measured}:
        extents[line] = int(np.median([piece.shape[axis] for cell, piece in measured.items() if cell[axis] == line]))
    return [0, *np.cumsum(extents).tolist()]


def _fitted(piece: np.ndarray, width: int, height: int, stretch: bool) -> Image.Image:
    """A piece that is a little short is padded, which keeps its pixels as they are."""
    down, across = height - piece.shape[0], width - piece.shape[1]
    if stretch or min(down, across) < 0 or (piece.shape[2] == 3 and max(down, across) > 4):
        return Image.fromarray(piece).resize((width, height))
    margins = ((down // 2, down - down // 2), (across // 2, across - across // 2), (0, 0))
    return Image.fromarray(np.pad(piece, margins, mode="edge" if piece.shape[2] == 3 else "constant"))


def _cross_out(cell: Image.Image) -> None:
    pen, side = ImageDraw.Draw(cell), min(cell.size)
    stroke, near, far = max(1, side // 32), 0.1 * side, 0.35 * side
    pen.rectangle((0, 0, cell.width - 1, cell.height - 1), outline="red", width=stroke)
    for color, width in (("white", 3 * stroke), ("red", stroke)):
        pen.line((near, near, far, far), color, width)
        pen.line((near, far, far, near), color, width)
