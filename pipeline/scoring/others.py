"""Mark another method's answers as ours are marked."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from ...cache.puzzles import Puzzles
from ...errors import VlhsaError
from ..pictures.geometry import Grid
from ..runtime.progress import log, progress
from .dealing import Dealt, dealt
from .outcomes import Outcome
from .predictions import Move, Prediction, read_predictions
from .verdict import Verdict, judge_turned

NAMED = 10


def mark_predictions(
    path: Path, puzzles: Puzzles, split: str, center: str, rotate: bool
) -> tuple[list[Outcome], dict[str, str]]:
    """An outcome for every puzzle. Also, by name, why some had no usable answer: those count as wholly wrong."""
    predictions, grid = read_predictions(path), tuple(puzzles.header["grid"])
    offered, outcomes, faults = len(predictions), [], {}
    for row in progress(puzzles.rows(split), "Marking"):
        puzzle = dealt(puzzles, row, center, rotate)
        prediction = predictions.pop(puzzle.name, Prediction(fault="it has no answer"))
        try:
            moves = _by_slot(prediction, puzzle, grid, rotate)
        except ValueError as error:
            faults[puzzle.name], prediction, moves = str(error), Prediction(), {}
        verdict = _judge(moves, puzzle, grid, rotate)
        outcomes.append(
            Outcome(
                row=row,
                entry=puzzles.entries[row],
                truth=verdict.truth,
                predicted=verdict.predicted,
                right=verdict.right,
                free=~puzzle.given,
                marks=verdict.marks(int(puzzle.given.sum())),
                piece_confidence=np.array(
                    [moves[s].confidence if s in moves else math.nan for s in range(len(puzzle.pieces))]
                ),
                confidence=prediction.confidence,
            )
        )
    if len(predictions) == offered:
        raise VlhsaError(
            f"{path}: has no answers to these puzzles, such as {puzzle.name}. Answer what `vlhsa export` writes for "
            "this split today, and score it with the centre and turns as prepared."
        )
    if predictions:
        log.warning(f"{path}: {len(predictions):,} answers are to no puzzle of this split, such as {min(predictions)}.")
    for name, fault in list(faults.items())[:NAMED]:
        log.warning(f"{path}: {name} counts as wrong: {fault.rstrip('.')}.")
    if len(faults) > NAMED:
        log.warning(f"{path}: so do {len(faults) - NAMED:,} more, which --json names.")
    return outcomes, faults


def _by_slot(prediction: Prediction, puzzle: Dealt, grid: Grid, rotate: bool) -> dict[int, Move]:
    """Raises ValueError with the reason if the answer is not a legal board."""
    if prediction.fault or not prediction.moves:
        raise ValueError(prediction.fault or "it places no piece")
    slots = {name: slot for slot, file in enumerate(puzzle.files) for name in (file, file[:-4], str(slot))}
    # With turned pieces, an answer may lie on its side.
    sideways = rotate and any(move.row >= grid[0] or move.column >= grid[1] for move in prediction.moves)
    moves: dict[int, Move] = {}
    for move in prediction.moves:
        if move.piece not in slots or slots[move.piece] in moves:
            raise ValueError(f"{move.piece} is placed twice, or is not one of its pieces")
        if move.turn not in range(4 if rotate else 1):
            raise ValueError(f"{move.piece} cannot have {move.turn} turns")
        if sideways:
            move = move._replace(row=grid[0] - 1 - move.column, column=move.row, turn=(move.turn + 1) % 4)
        if move.row not in range(grid[0]) or move.column not in range(grid[1]):
            raise ValueError(f"{move.piece} lies outside the {grid[0]}x{grid[1]} grid")
        moves[slots[move.piece]] = move
    cells = [move.row * grid[1] + move.column for move in moves.values()]
    if len(set(cells)) < len(cells):
        raise ValueError("two pieces share a cell")
    if any(puzzle.given[slot] != (puzzle.given & (puzzle.positions == cell)).any() for slot, cell in zip(moves, cells)):
        raise ValueError("the fixed centre is moved")
    return moves


def _judge(moves: dict[int, Move], puzzle: Dealt, grid: Grid, rotate: bool) -> Verdict:
    """A piece that was left out is wrong, unless it was given."""
    positions, turns = np.where(puzzle.given, puzzle.positions, -1), np.zeros_like(puzzle.turns)
    for slot, move in moves.items():
        positions[slot], turns[slot] = move.row * grid[1] + move.column, move.turn
    if not rotate:
        return Verdict(grid, puzzle.positions, positions, np.zeros(len(positions), bool))
    verdict = judge_turned(grid, positions, turns, puzzle.positions, puzzle.turns)
    return dataclasses.replace(verdict, askew=verdict.askew & ~puzzle.given)
