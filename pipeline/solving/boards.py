"""One decoding of an open puzzle: choose the board's shape, fill it, and turn it the right way up."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from ...model.decoding.clusters import Clusters
from ...model.decoding.decoders import assignment
from ...model.decoding.objective import Decoded, Grid, Objective, turned_layout
from ...model.decoding.odds import log_softmax
from ...model.decoding.settling import SMALL, first_layout, settle_large, settle_small
from .answer import Pin
from .large_scores import LargeScores
from .small_scores import SmallScores
from .stopping import Stopper

# What a grid's score must gain for each hole that it needs: most puzzles are complete.
HOLE_COST = 2.0
# Scores of layouts count much of their evidence twice. Divided by this, they are log-probabilities.
SHAPE_HEAT = 2.0
# What turning the whole must gain if that exchanges the rows and columns that the user gave.
EXCHANGE_COST = 4.0


@dataclasses.dataclass
class Boards:
    """Pieces are known by their index in `kept`. `clusters` is None for a few pieces, which need none."""

    scores: SmallScores | LargeScores
    kept: np.ndarray
    pins: Mapping[int, Pin]
    clusters: Clusters | None
    stopper: Stopper

    def objective(self, grid: Grid) -> Objective:
        positions = {piece: pin.row * grid[1] + pin.column for piece, pin in self.pins.items()}
        turns = {piece: pin.turn for piece, pin in self.pins.items() if pin.turn is not None}
        return self.scores.objective(grid, self.kept, positions, turns)

    def best_shape(self, grids: list[Grid], pieces: int) -> tuple[Objective, float]:
        """The objective of the grid whose first layout scores most, and the chance that this grid is the right one."""
        if len(grids) == 1:
            return self.objective(grids[0]), 1.0
        objectives, totals, report = [], [], self.stopper.stage("Trying grids")
        for done, grid in enumerate(grids):
            objectives.append(objective := self.objective(grid))
            layout = first_layout(objective, self.clusters)
            totals.append(objective.total(layout) - HOLE_COST * abs(objective.cells - pieces))
            if report((done + 1) / len(grids)):
                break
        best = int(np.argmax(totals))
        return objectives[best], float(np.exp(log_softmax(np.array(totals) / SHAPE_HEAT)[best]))

    def fill(self, objective: Objective, seed: int, effort: float) -> Decoded:
        report = self.stopper.stage("Searching")
        report(0)
        if not self.scores.laid.solver.network.config.seams:
            layout = assignment(objective)
            return Decoded(objective, layout, [layout])
        if self.clusters is None or (objective.size <= SMALL and objective.scores is not None):
            return settle_small(objective, seed, effort, report)
        return settle_large(objective, self.clusters, seed, effort, report)

    def ways_up(self, decoded: Decoded, may_exchange: bool) -> dict[int, np.ndarray]:
        """The layout under each turn of the whole that the grid and the pins allow."""
        objective, layouts = decoded.objective, {}
        for by in range(4):
            layout = turned_layout(decoded.layout, objective.grid, by)
            pinned = np.flatnonzero(objective.homes[layout] == np.arange(objective.size))
            fits = by % 2 == 0 or objective.grid[0] == objective.grid[1] or (may_exchange and not self.pins)
            if by == 0 or (fits and len(pinned) == len(self.pins)):
                layouts[by] = layout
        return layouts

    def position_scores(self, grid: Grid, layouts: Mapping[int, np.ndarray]) -> np.ndarray:
        """For each turn of the whole, the total of a small puzzle. Only its pieces' position scores differ."""
        totals, objective = np.full(4, -np.inf), functools.cache(self.objective)
        for by, layout in layouts.items():
            totals[by] = objective((grid[1], grid[0]) if by % 2 else grid).total(layout)
        return totals
