"""A puzzle's pieces made ready for scoring: in an order that tells nothing, and with oblong ones all lying one way."""

from typing import NamedTuple

import numpy as np

from ..order import neutral_order
from ..puzzle import Puzzle

# Pieces whose sides usually differ by this factor cannot have been squares.
OBLONG = 1.12


class Slots(NamedTuple):
    order: np.ndarray  # the puzzle's index of the piece in each slot
    turns: np.ndarray  # the quarter turn that it was given
    pieces: list[np.ndarray]
    oblong: bool = False


def into_slots(puzzle: Puzzle, keep_order: bool = False) -> Slots:
    order = np.arange(len(puzzle.pieces)) if keep_order else np.array(neutral_order(puzzle.pieces, puzzle.seed))
    pieces = [puzzle.pieces[index] for index in order]
    sizes = np.array([piece.shape[:2] for piece in pieces])
    long, short = sizes.max(1), sizes.min(1)
    alike = np.ptp(long) == np.ptp(short) == 0 and long[0] > short[0] + 2
    oblong = puzzle.rotate and bool(alike or np.median(long / short) >= OBLONG)
    tall = sizes[:, 0] > sizes[:, 1]
    turns = ((tall != (tall.mean() > 0.5)) & oblong).astype(int)
    return Slots(order, turns, [np.rot90(piece) if turn else piece for piece, turn in zip(pieces, turns)], oblong)
