"""The boards that a number of loose pieces could fill."""

import math

from ..pictures.geometry import Grid

MOST_HOLES = 0.15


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
