"""Reassemble an unlabelled puzzle."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .answers.pins import Pins, with_pins_file
from .answers.solution import Solution
from .answers.turning import turned
from .intake.files import Picture, PuzzleInput
from .intake.hints import Corners, Margin
from .matching.loaded import load_model
from .runtime.options import PathLike
from .solving.solver import solve_input


def solve(
    puzzle: PuzzleInput,
    *,
    grid: str | tuple[int, int] | None = None,
    gap: float | None = None,
    pins: Pins | PathLike | None = None,
    model: PathLike = "bundled",
    caption: str | None = None,
    seed: int = 0,
    device: str | None = None,
    rotate: bool | None = None,
    effort: float = 1.0,
    kind: str | None = None,
    margin: Margin | None = None,
    lines: int | None = None,
    rim: int | None = None,
    background: str | None = None,
    together: bool = False,
    shape: str | None = None,
    corners: Corners | None = None,
    cuts: Mapping[str, Any] | None = None,
    explain: PathLike | None = None,
    reference: Picture | None = None,
    turn: float = 0,
    backs: PuzzleInput | None = None,
) -> Solution:
    """Reassemble a folder, ZIP archive or list of pieces, a scrambled mosaic, or a photograph of pieces on a table.

    Pictures are paths, PIL images or arrays. `gap` hints at the pixels worn away between pieces. `pins` maps file names
    or numbers to known (row, column) or (row, column, turn), counted from 0, or is the JSON file of an earlier answer.
    `rotate` allows quarter turns, and is on by default only for a table. `together` takes a list or folder as several
    photographs of one table. `grid`, `kind`, `shape`, `margin`, `corners`, `lines`, `rim` and `background` are guessed
    if left out. `cuts` says exactly how a mosaic was cut, as an earlier answer's options hold it. `explain` is a folder
    for pictures of what each stage saw. `reference` is a picture of the whole, or of a part of it.
    `turn` is the degrees by which to turn the answer anticlockwise. `backs` are scans of the same scraps turned over,
    one for each scan in `puzzle` and in the same order.

    Ctrl-C during the search raises a `KeyboardInterrupt` whose `solution` is the best layout so far.
    """
    options: dict[str, Any] = {"grid": grid, "gap": gap, "caption": caption, "seed": seed, "rotate": rotate}
    options |= {"kind": kind, "margin": margin, "lines": lines, "rim": rim, "background": background}
    options |= {"shape": shape, "corners": corners, "cuts": cuts, "reference": reference, "backs": backs}
    options = with_pins_file(options, Path(pins)) if isinstance(pins, str | os.PathLike) else options | {"pins": pins}
    options["explain"] = Path(explain) if explain else None
    solution = turned(solve_input(load_model(model, device), puzzle, effort=effort, together=together, **options), turn)
    if solution.stopped:
        interrupt = KeyboardInterrupt()
        interrupt.solution = solution  # type: ignore[attr-defined]
        raise interrupt
    return solution
