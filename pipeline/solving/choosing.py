"""Of several readings of one input, keep the one that solves best."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..intake.edges import edge_readings, seen_by_solver
from ..intake.fragments import Fragments
from ..intake.hints import Hints
from ..intake.mosaics import intact
from .answer import Answer, Watch
from .open_puzzle import OpenPuzzle

Opener = Callable[[Fragments], OpenPuzzle]
STAGE = "Trying readings"
# With more pieces, the statistics of their cuts and rims are sure enough, and another look would take long.
MOST_FOR_BOARDS, MOST_FOR_RIMS = 400, 1500
TRIAL_EFFORT = 0.15
SURE_BOARD = 0.9
# A board's odds grow with this power of its healing, which is lifted clear of what chance can do.
HEALING_POWER, CHANCE_HEALING = 5, 0.7
SAMPLES = 48


def best_reading(
    boards: list[Fragments], hints: Hints, opened: Opener, watch: Watch | None, compare_edges: bool
) -> tuple[Fragments, OpenPuzzle]:
    board, first = _best_board(boards, hints, opened, watch)
    readings = edge_readings(board, hints)
    chosen, best = readings[0], first or opened(readings[0])
    if len(readings) == 1 or len(chosen.pieces) > MOST_FOR_RIMS or not compare_edges:
        return chosen, best
    bar = best.merit()
    for done, reading in enumerate(readings[1:], 1):
        if watch and watch(STAGE, done / len(readings)):
            break
        if (merit := (other := opened(reading)).merit()) >= bar:
            chosen, best, bar = reading, other, merit
    return chosen, best


def _best_board(
    boards: list[Fragments], hints: Hints, opened: Opener, watch: Watch | None
) -> tuple[Fragments, OpenPuzzle | None]:
    """The board, and the puzzle of its first reading if that was opened.

    Scores per seam would favour a grid that cuts whole pieces in two, so boards are judged by their pictures.
    """
    first = boards[0]
    if hints.grid or first.kind not in ("mosaic", "intact") or first.trust > SURE_BOARD:
        return first, None
    if len(first.pieces) > MOST_FOR_BOARDS:
        return first, None
    tried: list[Fragments] = []
    odds, puzzles = [], []
    for board in (one for one in boards if len(one.pieces) <= MOST_FOR_BOARDS):
        if watch and watch(STAGE, len(tried) / len(boards)) and tried:
            break
        healed, puzzle = 0.0, None
        if board.surround and board.grid:
            reading = edge_readings(board, hints)[0]
            answer = (puzzle := opened(reading)).decode(effort=TRIAL_EFFORT)
            if answer.stopped:
                raise KeyboardInterrupt
            picture = board.surround.picture
            healed = healing(seen_by_solver(reading), board.grid, answer) / math.sqrt(picture[..., 0].size)
            if is_in_order(answer) and not board.surround.lined:
                board, puzzle = intact(board.label, picture, board.trust), None
        tried.append(board)
        puzzles.append(puzzle)
        odds.append(max(board.trust, 1e-6) * (max(healed, 0) + CHANCE_HEALING) ** HEALING_POWER)
    best = tried[winner := int(np.argmax(odds))]
    agreeing = sum(odd for odd, board in zip(odds, tried) if board.grid == best.grid)
    trust = sum(board.trust for board in tried) * agreeing / sum(odds)
    return dataclasses.replace(best, trust=trust), puzzles[winner]


def is_in_order(answer: Answer) -> bool:
    return np.array_equal(answer.cells.ravel(), np.arange(answer.cells.size)) and not answer.turns.any()


def healing(pieces: list[np.ndarray], grid: tuple[int, int], answer: Answer) -> float:
    """How much smoother an answer is than the mosaic: the log steps taken out of the seams, times their length."""
    laid = np.arange(len(pieces)).reshape(grid)
    return _roughness(pieces, laid, 0 * laid) - _roughness(pieces, answer.cells, answer.turns)


def _roughness(pieces: list[np.ndarray], cells: np.ndarray, turns: np.ndarray) -> float:
    turned = [np.rot90(pieces[piece][..., :3], turn) for piece, turn in zip(cells.flat, turns.flat)]
    edges = np.array([[_sampled(edge) for edge in (p[0], p[-1], p[:, 0], p[:, -1])] for p in turned], np.float32)
    top, bottom, left, right = np.moveaxis(edges.reshape(*cells.shape, 4, SAMPLES, 3), 2, 0)
    height, width = turned[0].shape[:2]
    seams = ((top[1:] - bottom[:-1], width), (left[:, 1:] - right[:, :-1], height))
    return sum(float(np.log(np.abs(steps).mean(3) + 2).mean(2).sum()) * length for steps, length in seams)


def _sampled(edge: np.ndarray) -> np.ndarray:
    return edge[np.linspace(0, len(edge) - 1, SAMPLES).round().astype(int)]
