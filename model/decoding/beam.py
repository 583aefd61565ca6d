"""Beam search over a small board, cell by cell. It needs no compiled code, so a small puzzle is solved at once."""

import numpy as np

from .objective import Objective
from .odds import logsumexp

# A partial layout that trails the best by this much is dropped.
HOPELESS = 30.0


class Beam:
    """Every side is charged for what it falls short of its options, so partial layouts of different pieces compare."""

    def __init__(self, objective: Objective, hopeless: float = HOPELESS) -> None:
        self.objective, self.turns, self.hopeless = objective, objective.choices.turns, hopeless
        gain, pieces = objective.gain, objective.choices.stances
        self.hopes = np.zeros(gain.shape[:2])
        self.hopes[:, :pieces] = np.logaddexp(logsumexp(gain[:, :pieces, :pieces]), 0) / 2
        self.meeting = gain - self.hopes[..., None]
        placing = objective.every_placing().reshape(objective.size, -1)
        placing = (placing - placing.max(1, keepdims=True)).reshape(-1, objective.size)
        self.placing = placing - self.hopes.sum(0)[:, None]
        homes = objective.homes
        for place in homes[homes >= 0]:
            self.placing[homes != place, place] = -np.inf

    def from_corner(self, corner: int, width: int) -> np.ndarray:
        """The best layout found from one of the four corners. The first two are opposite."""
        return self.objective.best_way_up(self.ends(corner, width)[0])

    def ends(self, corner: int, width: int) -> np.ndarray:
        """The layouts that are left in the beam at the last place, best first."""
        objective, turns = self.objective, self.turns
        cells = np.arange(objective.cells).reshape(objective.grid)
        cells = [cells, cells[::-1, ::-1], cells[::-1], cells[:, ::-1]][corner]
        order = np.append(cells.T if cells.shape[1] > cells.shape[0] else cells, range(objective.cells, objective.size))
        order, step_of = order.astype(int), np.append(np.argsort(order), objective.size)
        layouts, totals = np.zeros((1, objective.size), int), np.zeros(1)
        closed = np.zeros((1, objective.size + 1, turns), np.float32)
        # Holes are alike, so each becomes available only when the one before it has been used.
        closed[:, objective.choices.pieces + 1 :] = -np.inf
        for step, place in enumerate(order.tolist()):
            own = self.placing[:, place].copy()
            options = totals[:, None] + closed[:, :-1].reshape(len(totals), -1)
            for way, other in enumerate(objective.beside[place].tolist()):
                if step_of[other] < step:
                    options += self.meeting[way ^ 1][layouts[:, other]]
                elif other >= 0:
                    own += self.hopes[way]
            options = (options + own).ravel()
            kept = np.flatnonzero(options > options.max() - self.hopeless)
            if len(kept) > width:
                kept = kept[np.argpartition(-options[kept], width)[:width]]
            parents, stances = np.divmod(kept, len(own))
            layouts, totals, closed = layouts[parents], options[kept], closed[parents]
            layouts[:, place], items, rows = stances, stances // turns, np.arange(len(kept))
            closed[rows, items] = -np.inf
            if objective.size > objective.choices.pieces:
                holes = items >= objective.choices.pieces
                closed[rows[holes], items[holes] + 1] = 0
        return layouts[np.argsort(-totals, kind="stable")]
