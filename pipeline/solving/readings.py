"""From what a user brings to a solution: read the pieces, keep the reading that fits best, and name what comes out."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from ..intake.edges import seen_by_solver
from ..intake.files import Name, PuzzleInput
from ..intake.fragments import Fragments
from ..intake.hints import as_options, parse_hints
from ..intake.inputs import read_input
from ..pictures.geometry import Grid
from ..pictures.masks import empty_pieces
from ..runtime.options import at_least
from ..runtime.progress import log
from .answer import Answer, Pin, Watch
from .choosing import best_reading, is_in_order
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
    assumed = dataclasses.replace(hints, grid=hints.grid or solver.model.only_grid)
    if hints.rotate is None and not solver.network.config.turns:
        assumed = dataclasses.replace(assumed, rotate=False)

    def opened(fragments: Fragments) -> OpenPuzzle:
        return OpenPuzzle(
            solver,
            seen_by_solver(fragments),
            fragments.label,
            grid=board or fragments.grid,
            gap=None if gap is None else gap + 2 * fragments.rim,
            caption=caption,
            seed=seed,
            rotate=fragments.rotate,
        )

    at_least("--gap", gap, 0)
    fragments, best = best_reading(read_input(puzzle, assumed), assumed, opened, watch, solver.network.config.seams)
    if fragments.kind == "table" and hints.rotate is None and not fragments.rotate:
        log.warning(f"{fragments.label}: {solver.model.folder} cannot turn pieces, so they must lie nearly upright.")
    _report(fragments, assumed.grid is None)
    return dataclasses.replace(fragments, given=as_options(hints)), best


def first_answer(fragments: Fragments, opened: OpenPuzzle, pins: dict[int, Pin] | None = None, **search: Any) -> Answer:
    """`OpenPuzzle.decode`, which an intact picture does not need."""
    if fragments.kind == "intact":
        return Answer(np.zeros((1, 1), int), np.zeros((1, 1), int), np.full((1, 1), 0.9999), 1, [])
    return opened.decode(pins, **search)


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
    with progress_bar() as watch:
        fragments, opened = open_input(solver, puzzle, watch=watch, **options)
        pinned, aside = pins_by_index(fragments, pins or {}), set(indices(fragments, excluded, "set aside"))
        answer = first_answer(fragments, opened, pinned, effort=effort, watch=watch, excluded=aside)
    if fragments.kind == "mosaic" and is_in_order(answer) and not pinned:
        fragments = dataclasses.replace(fragments, notes=(*fragments.notes, "already in order"))
    return to_solution(fragments, answer)


def _report(fragments: Fragments, grid_guessed: bool) -> None:
    label = fragments.label
    if fragments.kind == "mosaic" and fragments.grid and grid_guessed:
        log.info(f"{label}: chose a {fragments.grid[0]}x{fragments.grid[1]} grid from the cuts in the mosaic.")
    if fragments.kind == "intact":
        log.info(f"{label}: shows no clear cuts. For a scrambled mosaic, give --grid RxC. Loose pieces must lie apart.")
    if empty := [str(fragments.names[piece]) for piece in empty_pieces(fragments.pieces)]:
        log.warning(f"{label}: left unplaced, being wholly or almost wholly transparent: {', '.join(empty)}.")
    if fragments.kind == "pieces" and (odd := fragments.unusual()):
        name = fragments.names[min(odd)]
        log.warning(f"{label}: {len(odd)} pieces, such as {name}, differ much in size from the rest and are stretched.")
