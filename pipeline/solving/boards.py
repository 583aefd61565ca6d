"""One decoding of an open puzzle: choose the board's shape, fill it, and turn it the right way up."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ...model.decoding.clusters import Clusters
from ...model.decoding.decoders import assignment
from ...model.decoding.objective import Decoded, Grid, Objective, turned_layout
from ...model.decoding.odds import log_softmax
from ...model.decoding.settling import SMALL, first_layout, settle_large, settle_small
from .answer import Pin
from .large_scores import LargeScores
from .shapes import length_cost
from .small_scores import SmallScores
from .stopping import Stopper
from .way_up import WayUp

# What a grid's score must gain for each hole that it needs: most puzzles are complete.
HOLE_COST = 2.0
# Scores of layouts count much of their evidence twice. Divided by this, they are log-probabilities.
SHAPE_HEAT = 2.0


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
            cost = HOLE_COST * abs(objective.cells - pieces) + length_cost(grid, self._tallness(objective, layout))
            totals.append(objective.total(layout) - cost)
            if report((done + 1) / len(grids)):
                break
        best = int(np.argmax(totals))
        return objectives[best], float(np.exp(log_softmax(np.array(totals) / SHAPE_HEAT)[best]))

    def _tallness(self, objective: Objective, layout: np.ndarray) -> float:
        """The usual piece's height over its width, as the layout turns it."""
        items, turns = np.divmod(layout[: objective.cells], objective.table.turns)
        placed, pieces = items < len(self.kept), self.scores.laid.pieces
        laid = np.array([pieces[slot].shape[0] / pieces[slot].shape[1] for slot in self.kept[items[placed]]])
        return float(np.median(np.where(turns[placed] % 2, 1 / laid, laid))) if placed.any() else 1.0

    def fill(self, objective: Objective, seed: int, effort: float) -> Decoded:
        report = self.stopper.stage("Searching")
        report(0)
        if not self.scores.laid.solver.network.config.seams:
            layout = assignment(objective)
            return Decoded(objective, layout, [layout])
        if self.clusters is None or (objective.size <= SMALL and objective.scores is not None):
            return settle_small(objective, seed, effort, report)
        return settle_large(objective, self.clusters, seed, effort, report)

    def right_way_up(self, decoded: Decoded, way_up: WayUp, exchange_cost: float) -> tuple[np.ndarray, Grid]:
        """The layout and its grid under the best turn of the whole that the pins allow."""
        objective, (rows, columns) = decoded.objective, decoded.objective.grid
        layouts = [turned_layout(decoded.layout, objective.grid, by) for by in range(4)]
        held = np.array([np.sum(objective.homes[layout] == np.arange(objective.size)) for layout in layouts])
        worth = np.where(held < held[0], -np.inf, 0)
        worth[1::2] -= exchange_cost if rows != columns else 0
        if np.isfinite(worth[1:]).any():
            worth += way_up.scores(decoded, self.kept)
        by = int(worth.argmax())
        return layouts[by], (columns, rows) if by % 2 else (rows, columns)
