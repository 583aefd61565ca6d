"""Reassemble an unlabelled puzzle."""

from .intake.fragments import PuzzleInput
from .runtime.options import PathLike
from .solving.readings import Pins, solve_input
from .solving.solution import Solution
from .solving.solver import load_solver


def solve(
    puzzle: PuzzleInput,
    *,
    grid: str | tuple[int, int] | None = None,
    gap: float | None = None,
    pins: Pins | None = None,
    model: PathLike = "bundled",
    caption: str | None = None,
    seed: int = 0,
    device: str | None = None,
) -> Solution:
    """Reassemble a folder or list of pieces, or one scrambled mosaic. Pictures are paths, PIL images or arrays.

    `grid` is inferred if left out. `gap` hints at the pixels worn away between pieces. `pins` maps file names or
    indices to known (row, column) cells, counted from 0.
    """
    return solve_input(load_solver(model, device), puzzle, grid=grid, gap=gap, pins=pins, caption=caption, seed=seed)
