"""The grid of a jigsaw's die, read off its assembled pieces."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..answer import HOLE, Board

# Neighbours on a grid lie within this many radians of a row or a column.
STRAY = 0.4
# This share of them need not.
FEW = 0.1


def lattice_turn(places: np.ndarray, pairs: np.ndarray) -> complex:
    """The turn that brings the steps between neighbours onto rows and columns."""
    return np.exp(-0.25j * np.angle(((places[pairs[:, 1]] - places[pairs[:, 0]]) ** 4).sum()))


def board_of(pieces: np.ndarray, places: np.ndarray, turns: np.ndarray, pairs: np.ndarray) -> Board | None:
    """`pairs` share a side. Cells are counted from neighbour to neighbour, so a bent picture does not matter."""
    steps = places[pairs[:, 1]] - places[pairs[:, 0]]
    square = np.abs(np.angle(steps**4)) < 4 * STRAY
    graph = sparse.coo_array((np.ones(square.sum()), tuple(pairs[square].T)), (len(pieces), len(pieces)))
    order, before = breadth_first_order(graph.tocsr(), 0, directed=False)
    if len(order) < len(pieces) or square.mean() < 1 - FEW:
        return None
    spots = np.zeros(len(pieces), complex)
    for piece in order[1:]:
        spots[piece] = spots[before[piece]] + 1j ** round(np.angle(places[piece] - places[before[piece]]) / (np.pi / 2))
    return _filled(pieces, spots, turns)


def board_at(pieces: np.ndarray, places: np.ndarray, turns: np.ndarray, steps: np.ndarray) -> Board | None:
    """For pieces that need not touch. `steps` run between some that do, and show how large a cell is."""
    across = np.abs(steps.real) > np.abs(steps.imag)
    width, height = (np.abs(steps[way] if way.any() else steps).mean() for way in (across, ~across))
    cells, spots = places.real / width + 1j * places.imag / height, np.zeros(len(pieces), complex)
    order, before = breadth_first_order(minimum_spanning_tree(np.abs(cells[:, None] - cells) + 1), 0, directed=False)
    for piece in order[1:]:
        spots[piece] = spots[before[piece]] + np.round(cells[piece] - cells[before[piece]])
    return _filled(pieces, spots, turns)


def in_order(pieces: np.ndarray, board: Board | None) -> np.ndarray:
    """The indices that list a group's pieces row by row, or by number if it has no board."""
    order = np.argsort(pieces)
    return order[np.searchsorted(pieces[order], board.pieces)] if board else order


def _filled(pieces: np.ndarray, spots: np.ndarray, turns: np.ndarray) -> Board | None:
    rows, columns = ((values - values.min()).round().astype(int) for values in (spots.imag, spots.real))
    cells = np.full((rows.max() + 1, columns.max() + 1), HOLE)
    quarters = np.zeros_like(cells)
    cells[rows, columns], quarters[rows, columns] = pieces, np.round(-np.angle(turns) / (np.pi / 2)) % 4
    return Board(cells, quarters) if (cells != HOLE).sum() == len(pieces) else None
