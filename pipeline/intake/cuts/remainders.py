"""What is left of a picture beyond its last whole tile. Some scramblers leave it in place, and some shuffle it too."""

import dataclasses

import numpy as np

from ..hints import Hints
from .lattices import Lattice, find_lattices
from .profiles import BAR, profile

# The share of the board's cuts that must run on through a remainder, if it was shuffled.
LEAST_CUT = 0.5
# Colours that few pictures have.
END_OF_ROWS, END_OF_COLUMNS = (0, 255, 0), (255, 0, 255)


def with_narrow_ends(mosaic: np.ndarray, found: list[Lattice], hints: Hints) -> list[Lattice]:
    """The lattices, each with a last row and column for the remainders that were shuffled."""
    if hints.grid and not found[0].is_clear:
        # A grid that was given may count them.
        free = _extended(mosaic, find_lattices(mosaic, dataclasses.replace(hints, grid=None))[0])
        return [free._replace(trust=1.0)] if free.grid == hints.grid and free.has_narrow_end else found
    return found if hints.grid else [_extended(mosaic, lattice) for lattice in found]


def _extended(mosaic: np.ndarray, lattice: Lattice) -> Lattice:
    if lattice.between or lattice.rows[0, 0] or lattice.columns[0, 0]:
        return lattice
    rows = _with_remainder(mosaic, lattice.rows, lattice.columns)
    return lattice._replace(rows=rows, columns=_with_remainder(mosaic.swapaxes(0, 1), lattice.columns, lattice.rows))


def _with_remainder(mosaic: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    remainder = mosaic[rows[-1, 1] :]
    if not 0 < len(remainder) < np.ptp(rows[0]) or len(columns) < 2:
        return rows
    shuffled = (profile(remainder).evidence[columns[1:, 0]] > BAR).mean() > LEAST_CUT
    return np.vstack([rows, (rows[-1, 1], len(mosaic))]) if shuffled else rows


def filled_out(pieces: list[np.ndarray]) -> list[np.ndarray]:
    """The narrower pieces at the first one's size, for the solver.

    Each ends in a band that fits nothing but the band of another such piece, so they line up along the picture's edge.
    """
    height, width = pieces[0].shape[:2]
    filled = []
    for piece in pieces:
        down, across = height - len(piece), width - piece.shape[1]
        if down or across:
            piece = np.pad(piece, ((0, down), (0, across), (0, 0)), "symmetric")
            piece[height - min(down, height // 2) :, :, :3] = END_OF_ROWS
            piece[:, width - min(across, width // 2) :, :3] = END_OF_COLUMNS
        filled.append(piece)
    return filled
