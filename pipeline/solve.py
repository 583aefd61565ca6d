"""Reassemble an unlabelled puzzle."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from torch import nn

from .answers.picture_files import mark_of, require_own_picture
from .answers.pins import Pins, with_pins_file
from .answers.records import Records
from .answers.solution import Solution
from .answers.style import Style
from .answers.turning import turned
from .intake.files import Picture, PuzzleInput
from .intake.hints import Corners, Margin
from .matching.loaded import Model, load_model
from .runtime.devices import choose_device
from .runtime.options import PathLike
from .solving.batch import picture_paths, protect_inputs, save_pictures
from .solving.solver import solve_input
from .work.networks import borrowed

# The saved picture of a puzzle that came from memory is named after this.
UNNAMED = Path("puzzle")


def solve(
    puzzle: PuzzleInput,
    *,
    grid: str | tuple[int, int] | None = None,
    gap: float | None = None,
    pins: Pins | PathLike | None = None,
    model: PathLike | nn.Module = "bundled",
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
    out: PathLike | None = None,
    json: PathLike | None = None,
    mark_doubtful: bool = False,
    keep_lines: bool = False,
    even_light: bool = False,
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
    `model` is `bundled`, `large`, a run, or a network from `load`.

    The picture is saved only if `out` names a file or a folder, and is then drawn with `mark_doubtful`, `keep_lines`
    and `even_light`. `json` names a file for the answer.

    Ctrl-C during the search raises a `KeyboardInterrupt` whose `solution` is the best layout so far.
    """
    options: dict[str, Any] = {"grid": grid, "gap": gap, "caption": caption, "seed": seed, "rotate": rotate}
    options |= {"kind": kind, "margin": margin, "lines": lines, "rim": rim, "background": background}
    options |= {"shape": shape, "corners": corners, "cuts": cuts, "reference": reference, "backs": backs}
    options = with_pins_file(options, Path(pins)) if isinstance(pins, str | os.PathLike) else options | {"pins": pins}
    options["explain"] = Path(explain) if explain else None
    inputs, named = _paths(puzzle, pins, reference, backs), next(iter(_paths(puzzle)), UNNAMED)
    pictures = picture_paths([named], Path(out)) if out else []
    outputs = [*pictures, *_paths(json)]
    if outputs:
        protect_inputs(inputs, outputs)
    for picture in pictures:
        require_own_picture(picture)
    style = Style(mark_doubtful=mark_doubtful, keep_lines=keep_lines, even_light=even_light)
    records = Records(Path(json) if json else None)
    loaded = (
        Model(borrowed(model, choose_device(device))) if isinstance(model, nn.Module) else load_model(model, device)
    )
    solution = solve_input(loaded, puzzle, effort=effort, together=together, keep_lines=keep_lines, **options)
    solution = turned(solution, turn, keep_lines)
    if json:
        with records:
            records.add(solution.to_dict())
    for picture in pictures:
        save_pictures(solution, style, picture, mark_of(named), [*inputs, *outputs])
    if solution.stopped:
        interrupt = KeyboardInterrupt()
        interrupt.solution = solution  # type: ignore[attr-defined]
        raise interrupt
    return solution


def _paths(*arguments: object) -> list[Path]:
    """The files among arguments that may also be pictures, or lists of either."""
    lists = (one if isinstance(one, Sequence) and not isinstance(one, str) else [one] for one in arguments)
    return [Path(one) for many in lists for one in many if isinstance(one, str | os.PathLike)]
