"""From what a user brings to a solution: read the pieces, open the puzzle, and name what comes out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import VlhsaError
from ..intake.fragments import Fragments, Name, PuzzleInput, read_fragments
from ..pictures.geometry import Grid, parse_grid
from ..work.tables import tidy
from .answer import Pin
from .open_puzzle import OpenPuzzle
from .solution import Solution, to_solution
from .solver import Solver

Pins = Mapping[Name, tuple[int, int]]


def open_input(
    solver: Solver,
    puzzle: PuzzleInput,
    *,
    grid: str | Grid | None = None,
    gap: float | None = None,
    caption: str | None = None,
    seed: int = 0,
) -> tuple[Fragments, OpenPuzzle]:
    fragments = read_fragments(puzzle, parse_grid(grid) if grid else solver.model.only_grid)
    opened = OpenPuzzle(
        solver, fragments.pieces, fragments.label, grid=fragments.grid, gap=gap, caption=caption, seed=seed
    )
    return fragments, opened


def solve_input(solver: Solver, puzzle: PuzzleInput, *, pins: Pins | None = None, **options: Any) -> Solution:
    fragments, opened = open_input(solver, puzzle, **options)
    return to_solution(fragments, opened.decode(_pinned_cells(fragments, pins or {})))


def _pinned_cells(fragments: Fragments, pins: Pins) -> dict[int, Pin]:
    index_of = {tidy(str(name)): index for index, name in enumerate(fragments.names)}
    cells: dict[int, Pin] = {}
    for name, (row, column) in pins.items():
        index = index_of.get(tidy(Path(str(name)).name))
        if index is None:
            raise VlhsaError(f"{fragments.label}: has no piece {name} to pin. A mosaic's pieces are numbered from 0.")
        if index in cells or Pin(row, column) in cells.values():
            raise VlhsaError(f"{fragments.label}: the piece {name} or the cell {row},{column} is pinned twice.")
        cells[index] = Pin(row, column)
    return cells
