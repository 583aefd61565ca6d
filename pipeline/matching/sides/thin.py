"""Costs for strips too thin for the network, which would see a few pixels stretched to a square."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..puzzle import Puzzle
from .exact_edges import STRIP, in_grey

# Strips are thin below these pixels.
THIN = 12
# All are compared with all, at up to so many points.
SAMPLES = 512
# More strips would take too much memory.
MOST_STRIPS = 6000
# Added before the log of a mean step, so that rounding in flat parts counts for little.
STEP_FLOOR = 0.3


class ThinCosts(NamedTuple):
    """For each strip, the log of its mean step to each other one."""

    steps: list[np.ndarray]  # in colour and in grey, with a last row and column for the picture's ends
    are_lines: bool  # one pixel wide: `steps` then holds one symmetric matrix, with no ends
    lying: bool


def are_thin(puzzle: Puzzle) -> bool:
    shape = puzzle.pieces[0].shape[:2]
    thin = min(shape) < THIN and max(shape) >= STRIP * min(shape) and 1 < len(puzzle.pieces) <= MOST_STRIPS
    in_one_line = not puzzle.grid or puzzle.grid[int(np.argmax(shape))] == 1
    return thin and in_one_line and not puzzle.rotate and all(piece.shape[:2] == shape for piece in puzzle.pieces)


def thin_costs(pieces: Sequence[np.ndarray]) -> ThinCosts:
    lying = pieces[0].shape[1] > len(pieces[0])
    strips = [piece.swapaxes(0, lying)[..., :3] for piece in pieces]
    strips = [strip[:: -(-len(strip) // SAMPLES)] for strip in strips]
    if strips[0].shape[1] == 1:
        pixels = np.stack(strips).reshape(len(strips), -1)
        return ThinCosts([_steps(pixels, pixels) - np.log(STEP_FLOOR)], True, lying)
    return ThinCosts([_with_ends(np.stack(strips)), _with_ends(np.stack(in_grey(strips))[..., :1])], False, lying)


def _with_ends(strips: np.ndarray) -> np.ndarray:
    """An end of the picture costs what a seam there should, going by the strip's own pixels."""
    left, inside_left, inside_right, right = (
        strips[:, :, x].reshape(len(strips), -1).astype(float) for x in (0, 1, -2, -1)
    )
    costs = np.pad(_steps(right, left), (0, 1))
    costs[:-1, -1] = np.log(np.abs(right - inside_right).mean(1) + STEP_FLOOR) / 2
    costs[-1, :-1] = np.log(np.abs(left - inside_left).mean(1) + STEP_FLOOR) / 2
    np.fill_diagonal(costs, np.inf)
    return costs


def _steps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return np.log(cdist(first, second, "cityblock") / first.shape[1] + STEP_FLOOR)
