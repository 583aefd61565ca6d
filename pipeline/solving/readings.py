"""From what a user brings to a solution: read the pieces, keep the reading that fits best, and name what comes out."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from ..intake.files import Name, PuzzleInput
from ..intake.fragments import Fragments
from ..intake.hints import as_options, parse_hints
from ..intake.inputs import read_input
from ..pictures.geometry import Grid
from ..pictures.masks import empty_pieces
from ..runtime.options import at_least
from ..runtime.progress import log
from .answer import Answer, Watch
from .open_puzzle import OpenPuzzle
from .pins import Pins, indices, pins_by_index
from .solution import Solution, to_solution
from .solver import Solver
from .watching import progress_bar


def open_input(
    solver: Solver,
    puzzle: PuzzleInput,
    *,
    gap: float | None = None,
    caption: str | None = None,
    seed: int = 0,
    board: Grid | None = None,
    watch: Watch | None = None,
    **given: Any,
) -> tuple[Fragments, OpenPuzzle]:
    """`given` holds the arguments of `parse_hints`. `board` is the answer's grid, where turns made it another."""
    hints = parse_hints(**given)
    hints = dataclasses.replace(hints, grid=hints.grid or solver.model.only_grid)
    fragments = dataclasses.replace(read_input(puzzle, hints)[0], given=as_options(hints))
    opened = OpenPuzzle(
        solver,
        fragments.pieces,
        fragments.label,
        grid=board or fragments.grid,
        gap=gap,
        caption=caption,
        seed=seed,
        rotate=fragments.rotate,
    )
    _report(fragments, hints.grid is None)
    return fragments, opened


def solve_input(
    solver: Solver,
    puzzle: PuzzleInput,
    *,
    pins: Pins | None = None,
    excluded: Collection[Name] = (),
    effort: float = 1.0,
    **options: Any,
) -> Solution:
    at_least("--effort", effort, 0)
    fragments, opened = open_input(solver, puzzle, **options)
    pinned = pins_by_index(fragments, pins or {})
    aside = set(indices(fragments, excluded, "set aside"))
    if fragments.kind == "intact":
        return to_solution(
            fragments, Answer(np.zeros((1, 1), int), np.zeros((1, 1), int), np.full((1, 1), 0.999), 1, [])
        )
    with progress_bar() as watch:
        return to_solution(fragments, opened.decode(pinned, effort=effort, watch=watch, excluded=aside))


def _report(fragments: Fragments, grid_guessed: bool) -> None:
    label = fragments.label
    if fragments.kind == "mosaic" and fragments.grid and grid_guessed:
        log.info(f"{label}: chose a {fragments.grid[0]}x{fragments.grid[1]} grid from the cuts in the mosaic.")
    if empty := [str(fragments.names[piece]) for piece in empty_pieces(fragments.pieces)]:
        log.warning(f"{label}: left unplaced, being wholly or almost wholly transparent: {', '.join(empty)}.")
    if fragments.kind == "pieces" and (odd := fragments.unusual()):
        name = fragments.names[min(odd)]
        log.warning(f"{label}: {len(odd)} pieces, such as {name}, differ much in size from the rest and are stretched.")
