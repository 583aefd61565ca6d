"""Which parts of a layout hold together, and which are in question."""

import numpy as np

from .objective import Objective

# A piece is in question if any of its seams has log-odds below this.
WEAK_SEAM = -1.5
# It is also in question if the mean log-odds of its seams are below this.
WEAK_PIECE = 1.0
FIRM_SEAM = -1.0


def seam_fits(objective: Objective, layout: np.ndarray) -> np.ndarray:
    """(places, 4) log-odds, with NaN where a piece meets no other."""
    choices, around = objective.choices, objective.around(layout)
    fits = choices.fit(np.arange(4), layout[:, None], around)
    return np.where((around < choices.stances) & (layout[:, None] < choices.stances), fits, np.nan)


def mean_fits(fits: np.ndarray) -> np.ndarray:
    return np.nansum(fits, axis=1) / np.maximum(np.isfinite(fits).sum(1), 1)


def doubtful_places(objective: Objective, layout: np.ndarray) -> np.ndarray:
    """Holes and the bench count only if some piece on the board is in question."""
    fits, on_board = seam_fits(objective, layout), np.arange(objective.size) < objective.cells
    free = on_board & (layout < objective.choices.stances) & (objective.homes[layout] != np.arange(objective.size))
    weak = free & ((fits < WEAK_SEAM).any(1) | (mean_fits(fits) < WEAK_PIECE))
    empty = layout >= objective.choices.stances
    if weak.any() or (empty.any() and not on_board.all()):
        weak |= empty | ~on_board
    return np.flatnonzero(weak)


def firm_parts(objective: Objective, layout: np.ndarray, bar: float = FIRM_SEAM) -> np.ndarray:
    """A label for each cell. Cells share one if squares of four, with all their seams above the bar, link them."""
    firm = (seam_fits(objective, layout)[: objective.cells] > bar).reshape(*objective.grid, 4)
    if min(objective.grid) > 1:
        squares = np.pad(firm[:-1, :-1, 0] & firm[1:, :-1, 0] & firm[:-1, :-1, 2] & firm[:-1, 1:, 2], 1)
        firm[..., 0], firm[..., 2] = squares[:-1, 1:] | squares[1:, 1:], squares[1:, :-1] | squares[1:, 1:]
    first, way = np.nonzero(firm.reshape(-1, 4)[:, ::2])
    second, labels = objective.beside[first, 2 * way], np.arange(objective.cells)
    # SciPy could find these components, but would take longer to import than the whole solve.
    while (labels[first] != labels[second]).any():
        np.minimum.at(labels, np.maximum(labels[first], labels[second]), np.minimum(labels[first], labels[second]))
        while (labels[labels] != labels).any():
            labels = labels[labels]
    return labels
