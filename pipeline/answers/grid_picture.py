"""The picture of a group on a board."""

import functools

import numpy as np
from PIL import Image, ImageDraw

from ..assembly.answer import HOLE, Group
from ..intake.fragments import Box, Fragments
from .canvas import Canvas, Layer
from .style import DOUBTFUL, Style

HOLE_COLOR = np.full(3, 224, np.uint8)
# An opaque piece that is short of its cell by more pixels than this is stretched.
MOST_PADDING = 4
Cell = tuple[int, int]


def grid_canvas(fragments: Fragments, group: Group, style: Style) -> Canvas:
    assert group.board is not None
    board, pieces = (
        group.board,
        fragments.tiling.uncut if style.keep_lines and fragments.tiling.uncut else fragments.pieces,
    )
    placed = [(row, column) for row, column in np.argwhere(board.cells != HOLE).tolist()]
    cells = {cell: np.rot90(pieces[board.cells[cell]], board.turns[cell]) for cell in placed}
    surround, unusual, layers, gains = fragments.tiling.surround, fragments.unusual(), [], {}
    if style.even_light:
        from .light import even_gains

        gains = even_gains({cell: np.rot90(fragments.pieces[board.cells[cell]], board.turns[cell]) for cell in placed})
    if surround and (style.keep_lines or surround.is_picture) and board.grid == fragments.grid:
        (height, width), boxes = surround.picture.shape[:2], surround.boxes
        layers.append(Layer(0, 0, height, lambda: surround.picture))
    else:
        usual = [cells[cell] for cell in placed if board.cells[cell] not in unusual] or list(cells.values())
        largest, measured = (
            np.max([piece.shape[:2] for piece in usual or pieces], 0),
            cells if fragments.tiling.own_sizes else {},
        )
        ys, xs = (_lines(board.grid[axis], largest[axis], measured, axis) for axis in (0, 1))
        boxes = [np.s_[ys[row] : ys[row + 1], xs[column] : xs[column + 1]] for row, column in np.ndindex(board.grid)]
        height, width = ys[-1], xs[-1]
    poses: list[np.ndarray] = []
    for (row, column), box in zip(np.ndindex(board.grid), boxes):
        size, index = _size(box), int(board.cells[row, column])
        if index == HOLE:
            pixels = functools.partial(np.broadcast_to, HOLE_COLOR, (size[1], size[0], 3))
        else:
            piece, crossed = cells[row, column], style.mark_doubtful and group.piece_confidence[len(poses)] < DOUBTFUL
            stretch = fragments.tiling.own_sizes or index in unusual or not _can_pad(piece, *size)
            pixels = functools.partial(_drawn, piece, size, stretch, gains.get((row, column)), crossed)
            poses.append(_pose(piece, int(board.turns[row, column]), box, stretch))
        name = "hole" if index == HOLE else str(fragments.names[index])
        layers.append(Layer(int(box[1].start), int(box[0].start), size[1], pixels, name=name))
    mode = "RGBA" if any(piece.shape[2] == 4 for piece in pieces) else "RGB"
    return Canvas(width, height, mode, layers, np.reshape(poses, (-1, 2, 3)))


def _size(box: Box) -> tuple[int, int]:
    return int(box[1].stop - box[1].start), int(box[0].stop - box[0].start)


def _lines(count: int, usual: int, measured: dict[Cell, np.ndarray], axis: int) -> list[int]:
    """Where each row or column begins, and where the last ends."""
    extents = [usual] * count
    for line in {cell[axis] for cell in measured}:
        extents[line] = int(np.median([piece.shape[axis] for cell, piece in measured.items() if cell[axis] == line]))
    return [0, *np.cumsum(extents).tolist()]


def _can_pad(piece: np.ndarray, width: int, height: int) -> bool:
    """Padding keeps a piece's pixels as they are."""
    short = height - piece.shape[0], width - piece.shape[1]
    return min(short) >= 0 and (piece.shape[2] == 4 or max(short) <= MOST_PADDING)


def _pose(piece: np.ndarray, turn: int, box: Box, stretch: bool) -> np.ndarray:
    """From the pixels that `piece` had before it was turned. Middle goes to middle."""
    own, size = np.array(piece.shape[1::-1]), np.array(_size(box))
    cos, sin = ((1, 0), (0, 1), (-1, 0), (0, -1))[turn]
    linear = np.array([[cos, sin], [-sin, cos]]) * (size / own if stretch else np.ones(2))[:, None]
    middle = (size - 1) / 2 if stretch else (size - own) // 2 + (own - 1) / 2
    before = (own[:: -1 if turn % 2 else 1] - 1) / 2
    return np.column_stack([linear, middle + np.array([box[1].start, box[0].start]) - linear @ before])


def _drawn(
    piece: np.ndarray, size: tuple[int, int], stretch: bool, gains: np.ndarray | None, crossed: bool
) -> np.ndarray:
    if gains is not None:
        piece = np.dstack([(piece[..., :3] * gains).round().clip(0, 255).astype(np.uint8), piece[..., 3:]])
    down, across = size[1] - piece.shape[0], size[0] - piece.shape[1]
    if (down or across) and stretch:
        piece = np.asarray(Image.fromarray(piece).resize(size))
    elif down or across:
        margins = ((down // 2, down - down // 2), (across // 2, across - across // 2), (0, 0))
        piece = np.pad(piece, margins, mode="edge" if piece.shape[2] == 3 else "constant")
    return _crossed_out(piece) if crossed else piece


def _crossed_out(piece: np.ndarray) -> np.ndarray:
    cell = Image.fromarray(piece).copy()
    pen, side = ImageDraw.Draw(cell), min(cell.size)
    stroke, near, far = max(1, side // 32), 0.1 * side, 0.35 * side
    pen.rectangle((0, 0, cell.width - 1, cell.height - 1), outline="red", width=stroke)
    for color, width in (("white", 3 * stroke), ("red", stroke)):
        pen.line((near, near, far, far), color, width)
        pen.line((near, far, far, near), color, width)
    return np.asarray(cell)
