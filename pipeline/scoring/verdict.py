"""Compare an answer with the truth, for upright and for turned pieces."""

import dataclasses

import numpy as np

from ..assembly.answer import HOLE, Board
from ..pictures.geometry import Grid
from .metrics import Marks, mark


@dataclasses.dataclass(frozen=True)
class Verdict:
    """By slot. A position of -1 is off the board."""

    grid: Grid
    truth: np.ndarray
    predicted: np.ndarray  # once the whole picture is turned to agree best with the truth
    askew: np.ndarray  # pieces that even then lie the wrong way up

    @property
    def right(self) -> np.ndarray:
        return (self.predicted == self.truth) & ~self.askew

    def marks(self, fixed: int = 0) -> Marks:
        """A piece that lies askew or off the board is marked as if it were far from every other piece."""
        nowhere = (self.grid[0] + 1 + 2 * np.arange(len(self.truth))) * self.grid[1]
        return mark(np.where(self.askew | (self.predicted < 0), nowhere, self.predicted), self.truth, self.grid, fixed)


def judge_turned(
    grid: Grid, positions: np.ndarray, turns: np.ndarray, truth: np.ndarray, true_turns: np.ndarray
) -> Verdict:
    """One turn of the whole picture is forgiven, since nothing but its subject says which way is up."""
    verdicts = []
    for whole in range(0, 4, 1 if grid[0] == grid[1] else 2):
        moved = np.append(np.rot90(np.arange(grid[0] * grid[1]).reshape(grid), whole).ravel().argsort(), -1)
        verdicts.append(Verdict(grid, truth, moved[positions], ((turns + whole) % 4 != true_turns) & (truth >= 0)))
    return max(verdicts, key=lambda verdict: verdict.right.sum())


def judge(board: Board, labels: np.ndarray, turned: bool) -> Verdict:
    """`labels` are those of a `Labelled` example."""
    true_turns, truth = np.divmod(labels, board.cells.size + 1)
    truth = np.where(truth < board.cells.size, truth, -1)
    positions, turns, placed = np.full(len(labels), -1), np.zeros(len(labels), int), board.cells != HOLE
    positions[board.pieces], turns[board.pieces] = np.flatnonzero(placed), board.turns[placed]
    if turned:
        return judge_turned(board.grid, positions, turns, truth, true_turns)
    return Verdict(board.grid, truth, positions, np.zeros(len(truth), bool))
