"""Even out light that differs from piece to piece, judging it by the solved seams."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..pictures.images import fill_transparent

Cell = tuple[int, int]
SAMPLES = 32
# The deviation of a piece's log gain, which keeps the picture's own gradients from adding up across the board.
SWAY = 0.1
LEAST_DOUBT = 0.005


def even_gains(cells: dict[Cell, np.ndarray]) -> dict[Cell, np.ndarray]:
    """The gains, one for each piece and channel, that best close the seams."""
    index = {cell: number for number, cell in enumerate(cells)}
    edges = {cell: _edges(fill_transparent(piece)[..., :3]) for cell, piece in cells.items()}
    seams = [
        (index[row, column], index[other], edges[other][2 * side] - edges[row, column][2 * side + 1])
        for row, column in cells
        for side, other in enumerate([(row + 1, column), (row, column + 1)])
        if other in cells
    ]
    if not seams:
        return {}
    first, second, ratios = map(np.array, zip(*seams))
    steps = np.median(ratios, axis=1)
    # Where the two edges differ by the same ratio all along, that ratio is light and not picture.
    weights = 1 / (np.median(np.abs(ratios - steps[:, None]), axis=1) ** 2 / 2 + LEAST_DOUBT**2)
    identity = sparse.identity(len(cells), format="csr")
    differences = identity[first] - identity[second]
    gains = np.ones((len(cells), 3), np.float32)
    for channel in range(3):
        weighted = differences.T @ sparse.diags(weights[:, channel])
        gains[:, channel] = np.exp(spsolve(weighted @ differences + identity / SWAY**2, weighted @ steps[:, channel]))
    return dict(zip(cells, gains))


def _edges(piece: np.ndarray) -> list[np.ndarray]:
    """Log colours along the top, bottom, left and right."""
    depth = max(1, min(piece.shape[:2]) // 40)
    strips = [piece[:depth].mean(0), piece[-depth:].mean(0), piece[:, :depth].mean(1), piece[:, -depth:].mean(1)]
    repeated = (np.repeat(strip, SAMPLES, axis=0).reshape(SAMPLES, -1, 3).mean(1) for strip in strips)
    return [np.log(strip + 2) for strip in repeated]
