"""Where the board lies over the largest cluster, and so what shape it has."""

from typing import NamedTuple

import numpy as np

from .clusters import SPINS, Clusters
from .objective import Grid, Objective

# A frame gains this many pieces' worth for each pin that it agrees with.
PIN_WORTH = 8.0
# A row belongs to the cluster's box if it holds this share of what a full row does.
FULL_ROW = 0.4


class Frame(NamedTuple):
    worth: float  # about the number of pieces inside
    spin: int
    corner: complex


def _weights(clusters: Clusters, pieces: np.ndarray) -> np.ndarray:
    """A piece counts for more the more of its neighbours are there, as strays hang by one seam."""
    cells = clusters.cells[pieces]
    return 0.6 + 0.1 * np.isin(cells[:, None] + np.array(SPINS), cells).sum(1)


def best_frame(clusters: Clusters, grid: Grid, homes: np.ndarray | None = None) -> Frame:
    """`homes` is as in `Objective`. Of frames that hold as much, the one most central on the cluster is taken."""
    pieces, turns, frames = clusters.largest(), clusters.choices.turns, []
    weights, size = _weights(clusters, pieces), np.array(grid)
    for spin in range(turns):
        cells = clusters.cells[pieces] * SPINS[spin]
        points = np.column_stack([cells.real, cells.imag]).astype(int)
        origin = points.min(0) - size
        points -= origin
        sums = np.zeros(points.max(0) + size)
        sums[tuple(points.T)] = weights
        sums = sums.cumsum(0).cumsum(1)
        # worth[r, c] is for the frame whose corner is (r + 1, c + 1).
        worth = sums[grid[0] :, grid[1] :] - sums[: -grid[0], grid[1] :] - sums[grid[0] :, : -grid[1]]
        worth += sums[: -grid[0], : -grid[1]]
        if homes is not None:
            wanted = homes[pieces * turns + (clusters.turns[pieces] + spin) % turns]
            corners = (points - np.column_stack(np.divmod(wanted, grid[1])) - 1)[wanted >= 0]
            np.add.at(worth, tuple(corners.T), PIN_WORTH)
        off_centre = np.indices(worth.shape).T - (np.array(worth.shape) - 1) / 2
        best = np.unravel_index((worth - 1e-4 * np.abs(off_centre).sum(-1).T).argmax(), worth.shape)
        frames.append(Frame(float(worth[best]), spin, complex(*(origin + best + 1))))
    return max(frames, key=lambda frame: round(frame.worth, 6))


def dense_box(clusters: Clusters) -> Grid:
    """The rows and columns that the largest cluster mostly fills."""
    cells = clusters.cells[clusters.largest()]
    counts = (np.unique(axis, return_counts=True)[1] for axis in (cells.real, cells.imag))
    rows, columns = (int((count >= FULL_ROW * count.max()).sum()) for count in counts)
    return rows, columns


def framed(clusters: Clusters, objective: Objective) -> Clusters:
    """A copy in which the pinned pieces, and what the best frame holds beside them, are the board."""
    grid, turns = objective.grid, objective.choices.turns
    frame, pieces = best_frame(clusters, grid, objective.homes), clusters.largest()
    cells = clusters.cells[pieces] * SPINS[frame.spin] - frame.corner
    every_turn = (clusters.turns + frame.spin) % turns

    homes = objective.homes.reshape(-1, turns)
    pinned = np.flatnonzero(homes.max(1) >= 0)
    rows, columns = np.divmod(homes[pinned].max(1), grid[1])
    allowed = homes[pinned, every_turn[pinned]] >= 0
    every_turn[pinned] = np.where(allowed, every_turn[pinned], homes[pinned].argmax(1))

    inside = (cells.real >= 0) & (cells.real < grid[0]) & (cells.imag >= 0) & (cells.imag < grid[1])
    kept = inside & ~np.isin(pieces, pinned) & ~np.isin(cells, rows + 1j * columns)
    board, placed = clusters.copy(), np.append(pieces[kept], pinned)
    board.make_board(grid, placed, np.append(cells[kept], rows + 1j * columns), every_turn[placed])
    # What the frame cut off need not hang together any more.
    for piece in np.setdiff1d(pieces, placed).tolist():
        board.gather([piece], [0j], [0])
    return board
