"""Which way is up, and whether pieces that were taken as upright look turned."""

import numpy as np
from PIL import Image

from ...model.decoding.doubt import mean_fits, seam_fits
from ...model.decoding.objective import Decoded
from ...model.decoding.odds import logsumexp
from ...model.decoding.table import SeamTable
from ..pictures.geometry import PIECE, split_mosaic
from ..pictures.images import on_white
from .laid_out import LaidOut
from .small_scores import SmallScores

THUMBNAIL = (5, 5)
# Pieces are looked at again, this many at most, if one of them has seams with log-odds below this on average.
SECOND_LOOK, MISFIT = 40, -2.5
# Log-odds by which a turned seam must beat all upright ones, and the sum of the excess that makes pieces look turned.
TURNED_LEAD, TURNED_TOTAL = 2.0, 4.0


def whole_picture_turns(laid: LaidOut, slots: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """A score for each turn of an assembled board. Small pieces say little of that, so it is cut into larger ones."""
    size = max(2, -(-THUMBNAIL[0] * PIECE // min(slots.shape)))
    size = min(size, max(2, 2000 // max(slots.shape)))
    picture = Image.new("RGB", (slots.shape[1] * size, slots.shape[0] * size), "grey")
    for (row, column), slot in np.ndenumerate(slots):
        if slot >= 0:
            piece = on_white(np.rot90(laid.pieces[slot], int(turns[row, column])))
            picture.paste(piece.resize((size, size), Image.Resampling.BOX), (column * size, row * size))
    tiles = split_mosaic(np.asarray(picture.resize((THUMBNAIL[1] * PIECE, THUMBNAIL[0] * PIECE))), THUMBNAIL)
    coarse = LaidOut(laid.solver, tiles, 0, "", 0, True)
    positions = SmallScores(coarse, True).learned(THUMBNAIL).positions.reshape(len(tiles), 4, -1)
    cells, slot_of = np.arange(len(tiles)).reshape(THUMBNAIL), np.argsort(coarse.order)
    return np.array([positions[slot_of[np.rot90(cells, by).ravel()], by, cells.ravel()].sum() for by in range(4)])


def looks_turned(laid: LaidOut, decoded: Decoded, kept: np.ndarray) -> bool:
    """It costs a pass of the network, so it is done only if some piece fits nowhere."""
    objective = decoded.objective
    fits = mean_fits(seam_fits(objective, decoded.layout))
    fits[objective.homes[decoded.layout] == np.arange(objective.size)] = 0
    if fits.min() > MISFIT or not laid.solver.network.config.turns:
        return False
    worst = np.argsort(fits)[:SECOND_LOOK]
    places = np.column_stack([worst, objective.beside[worst]]).ravel()
    pieces = list(dict.fromkeys(decoded.layout[places[places >= 0]].tolist()))
    slots = kept[[piece for piece in pieces if piece < len(kept)][: 2 * SECOND_LOOK]]
    return turned_evidence(SmallScores(laid, True, slots).table) > TURNED_TOTAL


def turned_evidence(table: SeamTable) -> float:
    gains = table.gains.reshape(4 * table.pieces, table.pieces, 4)
    upright = np.logaddexp(logsumexp(gains[..., 0]), 0)
    leads = table.gains - np.maximum(upright[table.sides], upright[table.others]) - TURNED_LEAD
    return float(leads[(leads > 0) & (table.fits > 1)].sum() / 2)
