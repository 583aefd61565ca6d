"""The boards that a number of loose pieces could fill."""

import math

from ....model.decoding.clusters import Clusters
from ....model.decoding.frames import best_frame, dense_box
from ...pictures.geometry import Grid

MOST_HOLES = 0.15
# What a hole or a piece left over costs a grid, in pieces framed.
MISFIT = 0.3
SHORTLIST = 3
# Few pictures are longer than this many times their width.
USUAL_LENGTH = 3
# What a picture of square pieces pays for being e times as long as that.
LENGTH_COST = 8.0


def candidate_grids(pieces: int) -> list[Grid]:
    """Every grid that the pieces fill, and the squarish ones that they nearly fill."""
    grids = []
    for rows in range(1, pieces + 1):
        columns = math.ceil(pieces / rows)
        holes = rows * columns - pieces
        nearly = holes < min(rows, columns) and holes <= MOST_HOLES * pieces and 0.5 <= rows / columns <= 2
        if not holes or nearly:
            grids.append((rows, columns))
    return grids


def length_cost(grid: Grid, piece_tallness: float) -> float:
    """What a grid's score must gain if it makes a very long picture, and the more so of long pieces.

    A single row has the fewest seams to get wrong, so where worn sides say little, the scores alone often favour it.
    """
    length = abs(math.log(piece_tallness * grid[0] / grid[1]))
    return LENGTH_COST * max(1, abs(math.log(piece_tallness))) * max(0, length - math.log(USUAL_LENGTH))


def likely_grids(clusters: Clusters, grids: list[Grid]) -> list[Grid]:
    """The few of `grids` that frame the largest cluster best."""
    pieces = clusters.choices.pieces
    worth = {grid: best_frame(clusters, grid).worth - MISFIT * abs(grid[0] * grid[1] - pieces) for grid in grids}
    ranked = sorted(worth, key=worth.__getitem__, reverse=True)[:SHORTLIST]
    return [grid for grid in ranked if worth[grid] >= worth[ranked[0]] - 0.5 * pieces**0.5]


def grown_grids(clusters: Clusters) -> list[Grid]:
    """The largest cluster's own shape, if it is near enough the number of pieces. It allows for strangers too."""
    rows, columns = dense_box(clusters)
    pieces = clusters.choices.pieces
    grids = [(rows, columns), (columns, rows)] if clusters.choices.turns > 1 else [(rows, columns)]
    misfit = max(abs(rows * columns - pieces), rows * columns - len(clusters.largest()))
    return grids if misfit <= MOST_HOLES * pieces else []
