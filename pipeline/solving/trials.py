"""A quick solve of one reading, and what it says for that reading."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..assembly.answer import HOLE, Answer, Board, Request
from ..intake.fragments import Fragments
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..pictures.geometry import Grid
from ..runtime.stopping import Stopper
from .kinds import Matches
from .stages import assemble, match, rate

QUICK = Request(effort=0.1, any_way_up=True)
# Healing is lifted clear of what chance can do before its log is taken.
CHANCE_HEALING = 0.7
# An edge is compared at so many points.
SAMPLES = 48
Posing = Callable[[Fragments], Puzzle]


class Trial(NamedTuple):
    matches: Matches
    answer: Answer

    @property
    def joined(self) -> float:
        """The share of the pieces that found a sure partner."""
        return float(surest_joins(self.answer, len(self.matches.puzzle.pieces)).mean())


def surest_joins(answer: Answer, count: int) -> np.ndarray:
    """For each piece, the confidence of the best join that holds it."""
    best = [0.0] * count
    for first, second, chance, used in answer.joins:
        best[first], best[second] = max(best[first], chance * used), max(best[second], chance * used)
    return np.array(best)


def try_out(model: Model, puzzle: Puzzle, stopper: Stopper) -> Trial:
    matches = match(model, puzzle, stopper)
    return Trial(matches, rate(model, matches, assemble(model, matches, QUICK, stopper)))


def trial_signs(fragments: Fragments, trial: Trial) -> dict[str, float]:
    """Joins alone would favour a grid that cuts whole pieces in two, so a mosaic is also judged by its picture."""
    # Pieces may pair off by chance. It takes more for them all to hold together.
    held = float(trial.answer.groups[0].piece_confidence.sum()) / len(fragments.pieces)
    signs = {"joined": trial.joined, f"joined as {fragments.shape}": trial.joined, "held": held}
    if (surround := fragments.tiling.surround) and fragments.grid:
        board = trial.answer.board
        healed = healing(trial.matches.puzzle.pieces, fragments.grid, board) / math.sqrt(surround.picture[..., 0].size)
        signs["healed"] = math.log(np.clip(healed, 0, 20) + CHANCE_HEALING)
        signs["healed at all"] = 2 * float(np.clip(healed / CHANCE_HEALING, 0, 1))
    return signs


def healing(pieces: list[np.ndarray], grid: Grid, board: Board) -> float:
    """How much smoother a board is than the mosaic: the log steps taken out of the seams, times their length."""
    return 0 if (board.cells == HOLE).any() else _roughness(pieces, _as_given(grid)) - _roughness(pieces, board)


def _as_given(grid: Grid) -> Board:
    return Board(np.arange(math.prod(grid)).reshape(grid), np.zeros(grid, int))


def _roughness(pieces: list[np.ndarray], board: Board) -> float:
    turned = [np.rot90(pieces[piece][..., :3], turn) for piece, turn in zip(board.cells.flat, board.turns.flat)]
    edges = np.array([[_sampled(edge) for edge in (p[0], p[-1], p[:, 0], p[:, -1])] for p in turned], np.float32)
    top, bottom, left, right = np.moveaxis(edges.reshape(*board.grid, 4, SAMPLES, 3), 2, 0)
    height, width = turned[0].shape[:2]
    seams = ((top[1:] - bottom[:-1], width), (left[:, 1:] - right[:, :-1], height))
    return sum(float(np.log(np.abs(steps).mean(3) + 2).mean(2).sum()) * length for steps, length in seams)


def _sampled(edge: np.ndarray) -> np.ndarray:
    return edge[np.linspace(0, len(edge) - 1, SAMPLES).round().astype(int)]
