"""Where a board lies among the cells of a reference picture, and what that adds to its objective."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....model.decoding.objective import Decoded, Grid, Objective, turned_layout
from ....model.decoding.odds import logsumexp
from ....model.decoding.settling import SMALL
from ..answer import MOST_SURE, Pin

if TYPE_CHECKING:
    from ...matching.reference.cells import Cells

# A piece is surely in a cell with this chance. A large board is grown from such pieces.
SURE = 0.995
# A piece suits a cell from this gain.
SUITING = 4.0
# Windows that hold this share of the most are as good.
AS_GOOD = 0.98
# Beyond so many scores, one for each stance and place, only the sure pieces count.
MOST_SCORES = 16_000_000


class Shown(NamedTuple):
    """`Cells` for the pieces that take part. Spots are column + i row."""

    spots: np.ndarray  # (pieces, turns, kept)
    gains: np.ndarray
    chances: np.ndarray
    sure: np.ndarray  # the stances that are surely in a cell, one for each cell
    sure_spots: np.ndarray
    suited: np.ndarray  # the spots that some piece suits. They show how far a plain sky reaches, and no mount does.
    shape: Grid


def shown_of(cells: "Cells", kept: np.ndarray) -> Shown:
    rows, columns = np.divmod(cells.best[kept], cells.shape[1])
    spots, gains = columns + 1j * rows, cells.gains[kept].astype(float)
    chances = np.exp(gains - np.logaddexp(logsumexp(gains.reshape(len(kept), -1)), 0)[:, None, None])
    bar = min(SURE, chances.max())
    stances, ranks = np.nonzero(chances.reshape(-1, gains.shape[2]) >= bar)
    order = np.argsort(-gains.reshape(-1, gains.shape[2])[stances, ranks])
    sure_spots, first = np.unique(spots.reshape(-1, gains.shape[2])[stances, ranks][order], return_index=True)
    return Shown(
        spots, gains, chances, stances[order][first], sure_spots, np.unique(spots[gains > SUITING]), cells.shape
    )


def sure_box(shown: Shown) -> Grid:
    return int(np.ptp(shown.sure_spots.imag)) + 1, int(np.ptp(shown.sure_spots.real)) + 1


def framing(shown: Shown, grids: list[Grid]) -> list[Grid]:
    """Those of the grids that can hold the sure pieces."""
    held = [_held(shown, grid)[1].max() for grid in grids]
    return [grid for grid, count in zip(grids, held) if count >= AS_GOOD * max(held)]


def _held(shown: Shown, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Every corner that a window could have, and how many sure pieces and suited cells it would hold."""
    tops, lefts = (
        np.arange(values.min() - count + 1, values.max() + 1)[:, None]
        for values, count in zip((shown.sure_spots.imag, shown.sure_spots.real), grid)
    )

    def among(spots: np.ndarray) -> np.ndarray:
        in_rows, in_columns = (
            ((values >= starts) & (values < starts + count)).astype(np.float32)
            for values, starts, count in zip((spots.imag, spots.real), (tops, lefts), grid)
        )
        return (in_rows @ in_columns.T).ravel()

    return (1j * tops + lefts.T).ravel(), among(shown.sure_spots) + np.minimum(among(shown.suited), len(shown.spots))


def best_corner(
    shown: Shown, objective: Objective, pins: Mapping[int, Pin], unaided: Callable[[], np.ndarray]
) -> complex:
    """Pins decide. Where the reference shows only a part, so does a layout that is made without it."""
    corners, held = _held(shown, objective.grid)
    pieces, positions = shown.sure // objective.choices.turns, np.full(objective.choices.pieces, -1)
    positions[list(pins)] = [pin.row * objective.grid[1] + pin.column for pin in pins.values()]
    if (positions[pieces] < 0).all() and len(corners := corners[held == held.max()]) > 1:
        layout, turns = unaided(), objective.choices.turns
        spins = range(0, turns, 1 if objective.grid[0] == objective.grid[1] else 2)
        turned = (turned_layout(layout, objective.grid, by, turns) for by in spins)
        positions = Decoded(objective, max(turned, key=lambda one: np.isin(shown.sure, one).sum()), []).positions
    rows, columns = np.divmod(positions[pieces], objective.grid[1])
    wanted = (shown.sure_spots - columns - 1j * rows)[positions[pieces] >= 0]
    return complex(corners[(1 / (0.1 + np.abs(corners[:, None] - wanted[:500]))).sum(1).argmax()])


def _places(spots: np.ndarray, grid: Grid) -> np.ndarray:
    """-1 for a spot off the board."""
    inside = (spots.real >= 0) & (spots.real < grid[1]) & (spots.imag >= 0) & (spots.imag < grid[0])
    return np.where(inside, spots.imag * grid[1] + spots.real, -1).astype(int)


def guided(objective: Objective, shown: Shown, corner: complex) -> Objective:
    grid, turns, homes, unary = objective.grid, objective.choices.turns, objective.homes.copy(), objective.unary
    if len(homes) * objective.size <= MOST_SCORES:
        gains, places = (
            values.reshape(objective.choices.stances, -1) for values in (shown.gains, shown.spots - corner)
        )
        seen = _places(np.add.outer(1j * np.arange(grid[0]), np.arange(grid[1])).ravel() + corner, shown.shape) >= 0
        added = np.zeros((len(homes), objective.size + 1))
        added[: len(gains), : objective.cells] = np.minimum(gains.min(1, keepdims=True), 0) * seen
        np.put_along_axis(added[: len(gains)], _places(places, grid), gains, 1)
        unary = unary + added[:, :-1]
    if objective.size > SMALL:
        places, pinned = _places(shown.sure_spots - corner, grid), homes.reshape(-1, turns).max(1) >= 0
        free = (places >= 0) & ~np.isin(places, homes) & ~pinned[shown.sure // turns]
        homes[shown.sure[free]] = places[free]
    return dataclasses.replace(objective, unary=unary, homes=homes, guided=unary is not objective.unary)


def chances_of(shown: Shown, corner: complex, decoded: Decoded) -> np.ndarray:
    """For each piece, the chance that it lies rightly, by the reference alone."""
    own = np.arange(len(shown.spots)), decoded.turns
    there = _places(shown.spots[own] - corner, decoded.objective.grid) == decoded.positions[:, None]
    return np.minimum((shown.chances[own] * there).sum(1) * (decoded.positions >= 0), MOST_SURE)
