"""Which way up an assembled picture belongs. Seams cannot tell, so it is judged by its looks."""

import numpy as np
from PIL import Image

from ....model.decoding.objective import Decoded, turned_layout
from ....model.decoding.odds import log_softmax
from ...matching.looks import SIDE, Looks
from ...pictures.images import on_white
from ..answer import HOLE, Board

# People often lay most pieces upright. If they have, each turn has this chance, over that of a random one.
MOSTLY_UPRIGHT = np.array([0.7, 0.1, 0.1, 0.1]) / 0.25


def way_up(looks: Looks, pieces: list[np.ndarray], board: Board, allowed: np.ndarray) -> tuple[Board, float]:
    """The board at its likeliest turn, and that turn's chance. `allowed` holds each turn's log-odds beforehand."""
    if not np.isfinite(allowed[1:]).any():
        return board, 1.0
    as_given = np.log(MOSTLY_UPRIGHT)[(board.turns[board.cells != HOLE, None] + np.arange(4)) % 4].sum(0)
    odds = allowed + looks(_thumbnail(pieces, board)) + np.logaddexp(as_given, 0)
    return board.turned(int(odds.argmax())), float(np.exp(log_softmax(odds).max()))


def allowed_turns(decoded: Decoded, exchange_cost: float) -> np.ndarray:
    """No turn of the whole may move a pinned piece."""
    objective, (rows, columns) = decoded.objective, decoded.objective.grid
    layouts = [turned_layout(decoded.layout, objective.grid, by) for by in range(4)]
    held = np.array([np.sum(objective.homes[layout] == np.arange(objective.size)) for layout in layouts])
    allowed = np.where(held < held[0], -np.inf, 0)
    allowed[1::2] -= exchange_cost if rows != columns else 0
    return allowed


def _thumbnail(pieces: list[np.ndarray], board: Board) -> Image.Image:
    rows, columns = board.grid
    height, width = -(-SIDE // rows), -(-SIDE // columns)
    picture = Image.new("RGB", (columns * width, rows * height), "grey")
    for row, column in np.argwhere(board.cells != HOLE).tolist():
        piece = on_white(np.rot90(pieces[board.cells[row, column]], board.turns[row, column]))
        picture.paste(piece.resize((width, height)), (column * width, row * height))
    return picture
