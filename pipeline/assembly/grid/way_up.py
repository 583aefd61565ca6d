"""Which way up an assembled picture belongs. Seams cannot tell, so it is judged by its looks."""

import dataclasses

import numpy as np
import torch
from PIL import Image

from ....model.config import Inputs
from ....model.decoding.objective import Decoded, turned_layout
from ....model.decoding.odds import log_softmax
from ....model.vlhsa import VLHSA
from ...pictures.geometry import PIECE
from ...pictures.images import on_white
from ...runtime.precision import autocast
from ..answer import HOLE, Board

# The picture is cut afresh into 3x3. Across so wide a gap, the network must go by what the pieces show.
CUTS, GAP = 3, 48
SIDE = CUTS * (PIECE + GAP) - GAP
# Nine pieces seen five ways are far from independent. Times this, their scores are log-odds on validation pictures.
LOOKS_WEIGHT = 0.125
# People often lay most pieces upright. If they have, each turn has this chance, over that of a random one.
MOSTLY_UPRIGHT = np.array([0.7, 0.1, 0.1, 0.1]) / 0.25


def way_up(network: VLHSA, pieces: list[np.ndarray], board: Board, allowed: np.ndarray) -> tuple[Board, float]:
    """The board at its likeliest turn, and that turn's chance. `allowed` holds each turn's log-odds beforehand."""
    if not np.isfinite(allowed[1:]).any():
        return board, 1.0
    as_given = np.log(MOSTLY_UPRIGHT)[(board.turns[board.cells != HOLE, None] + np.arange(4)) % 4].sum(0)
    odds = allowed + looks(network, _thumbnail(pieces, board)) + np.logaddexp(as_given, 0)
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


@torch.inference_mode()
def looks(network: VLHSA, picture: Image.Image) -> np.ndarray:
    """Log-odds that an RGB picture needs each anticlockwise quarter turn.

    Every turn is shown to the network, as upright and as turned, so that its liking for one cancels out.
    """
    square, cells = np.asarray(picture.resize((SIDE, SIDE))), np.arange(CUTS * CUTS)
    corners = (PIECE + GAP) * np.column_stack(np.divmod(cells, CUTS))
    views = [[np.rot90(square, by)[y : y + PIECE, x : x + PIECE] for y, x in corners] for by in range(4)]
    gap, anchors = torch.full((4,), float(GAP)), torch.full((4, len(cells)), -1)
    inputs = Inputs((CUTS, CUTS), gap, anchors, torch.tensor(np.array(views))).map(lambda x: x.to(network.device))
    with autocast(network.device):
        outputs = [network(dataclasses.replace(inputs, turned=turned)).positions for turned in (False, True)]
    upright, turned = (logits.float().log_softmax(-1).cpu().numpy() for logits in outputs)
    scores, turned = upright[:, cells, cells].sum(1), turned.reshape(4, len(cells), 4, -1)
    for shown, more in np.ndindex(4, 4):
        moved = np.rot90(cells.reshape(CUTS, CUTS), more).ravel()
        scores[(shown + more) % 4] += turned[shown, moved, more, cells].sum() / 2
    return LOOKS_WEIGHT * scores.astype(float)
