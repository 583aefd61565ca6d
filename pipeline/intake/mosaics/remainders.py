"""What is left of a picture beyond its last whole tile. Some scramblers leave it in place, and some shuffle it too."""

import dataclasses

import numpy as np

from ..hints import Hints
from .lattices import Lattice, find_lattices
from .profiles import profile

# A remainder was shuffled if a whole one would show the board's cuts so well with less than this chance.
BY_CHANCE = 0.02
# Up to this chance it may yet have been.
SURELY_WHOLE = 0.4
# Trust falls towards this as the chance nears the bar.
TRUST_IF_CLOSE = 0.5
# What strays from one colour by less than these grey levels is no picture.
FLAT = 0.5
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
    both = lattice.rows, lattice.columns
    if lattice.grid == (1, 1) or any(cells[0, 0] or np.ptp(np.ptp(cells, axis=1)) for cells in both) or lattice.between:
        return lattice
    rows, columns = _whole_tiles(mosaic, lattice.rows), _whole_tiles(mosaic.swapaxes(0, 1), lattice.columns)
    below, beside = _ranks_at_cuts(mosaic, rows, columns), _ranks_at_cuts(mosaic.swapaxes(0, 1), columns, rows)
    # A scrambler that shuffles one remainder shuffles both.
    chance, trust = _joint_chance(np.concatenate([below, beside])), lattice.trust
    if chance >= BY_CHANCE:
        trust *= float(np.interp(chance, (BY_CHANCE, SURELY_WHOLE), (TRUST_IF_CLOSE, 1)))
    else:
        rows = np.vstack([rows, (rows[-1, 1], len(mosaic))]) if len(below) else rows
        columns = np.vstack([columns, (columns[-1, 1], mosaic.shape[1])]) if len(beside) else columns
    return lattice._replace(rows=rows, columns=columns, trust=trust)


def _whole_tiles(mosaic: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The rows, and one more if there is room and picture for it. The search misses a last row whose end is faint."""
    end, size = rows[-1, 1], rows[0, 1]
    more = size <= len(mosaic) - end < 2 * size and not _is_flat(mosaic[end : end + size])
    return np.vstack([rows, (end, end + size)]) if more else rows


def _ranks_at_cuts(mosaic: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each cut between columns, the share of the boundaries in the remainder below the rows that show as well."""
    remainder = mosaic[rows[-1, 1] :]
    if not 0 < len(remainder) < rows[0, 1] - 1 or _is_flat(remainder):
        return np.zeros(0)
    evidence = profile(remainder).evidence
    return (evidence >= evidence[columns[1:, 0], None]).mean(1)


def _joint_chance(ranks: np.ndarray) -> float:
    """Fisher's method."""
    if not len(ranks):
        return 1
    from scipy.special import gammaincc

    return float(gammaincc(len(ranks), -np.log(ranks).sum()))


def _is_flat(part: np.ndarray) -> bool:
    return bool(np.abs(part - np.median(part[::4, ::4], axis=(0, 1))).mean() < FLAT)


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
