"""Solve several puzzles on disk. One that fails does not stop the others."""

import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...cache.atomic import write_whole
from ...cache.versioned import FORMAT
from ...errors import VlhsaError
from ..intake.fragments import piece_files
from ..pictures.geometry import parse_grid
from ..pictures.images import display_name, is_picture, picture_format, write_picture
from ..runtime.progress import log
from .readings import solve_input
from .solver import load_solver

NO_ANSWER: dict[str, Any] = {"grid": None, "layout": None, "piece_confidence": None, "confidence": None, "unplaced": []}


def parse_pins(pins: Mapping[str, str]) -> dict[str, tuple[int, int]]:
    cells = {}
    for name, cell in pins.items():
        if not (match := re.fullmatch(r"\s*(\d+)\s*,\s*(\d+)\s*", cell)):
            raise VlhsaError(f"--pin {name}={cell}: the cell must be ROW,COL, counted from 0.")
        cells[name] = int(match[1]), int(match[2])
    return cells


def _picture_paths(puzzles: list[Path], out: Path | None) -> list[Path]:
    if out and is_picture(out) and not out.is_dir():
        picture_format(out)
        if len(puzzles) > 1:
            raise VlhsaError(f"{out}: is one picture, but there are {len(puzzles)} puzzles. Give --out a folder.")
        return [out]
    paths: dict[str, Path] = {}
    for puzzle in puzzles:
        # By default, never among the pieces, where the next run would take it for one.
        folder = out or Path(".." if puzzle.resolve() == Path.cwd().resolve() else ".")
        stem = puzzle.resolve().name if puzzle.is_dir() else puzzle.stem
        name, copies = f"{stem}-solved.png", 1
        while name.casefold() in paths:
            copies += 1
            name = f"{stem}-solved-{copies}.png"
        paths[name.casefold()] = folder / name
    return list(paths.values())


def _protect_inputs(puzzles: list[Path], outputs: list[Path]) -> None:
    def identity(path: Path) -> object:
        return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()

    folders = [puzzle for puzzle in puzzles if puzzle.is_dir() and os.access(puzzle, os.R_OK)]
    taken = {identity(path) for path in (*puzzles, *(file for folder in folders for file in piece_files(folder)))}
    for output in outputs:
        if identity(output) in taken:
            raise VlhsaError(f"{output}: is an input or another output, and would be overwritten. Choose another name.")
        if is_picture(output) and output.parent.resolve() in {folder.resolve() for folder in folders}:
            log.warning(f"{output} lies among the pieces. Move it before you solve that folder again.")
        taken.add(identity(output))


def solve_files(
    puzzles: list[Path],
    model: str,
    device: str | None,
    options: dict[str, Any],
    out: Path | None,
    mark_doubtful: bool,
    json_path: Path | None,
    say: Callable[[str], None],
) -> None:
    if options["grid"]:
        parse_grid(options["grid"])
    pictures = _picture_paths(puzzles, out)
    _protect_inputs(puzzles, [*pictures, *([json_path] if json_path else [])])
    solver, lines, failures = load_solver(model, device), [], 0
    for puzzle, picture in zip(puzzles, pictures):
        line: dict[str, Any] = {"input": display_name(puzzle), **NO_ANSWER, "format": FORMAT}
        try:
            solution = solve_input(solver, puzzle, **options)
            line = solution.to_dict()
            write_picture(picture, solution.image(mark_doubtful=mark_doubtful))
        except (VlhsaError, OSError) as error:
            log.error(str(error))
            line["error"] = str(error)
            failures += 1
        else:
            unplaced = f", unplaced: {', '.join(map(str, solution.unplaced))}" if solution.unplaced else ""
            rows, columns = solution.grid
            say(f"{solution.input}: {rows}x{columns}, confidence {solution.confidence:.0%}{unplaced} -> {picture}")
        lines.append(json.dumps(line) + "\n")
    if json_path:
        write_whole(json_path, "".join(lines))
    if failures:
        raise VlhsaError(f"{failures} of {len(puzzles)} puzzles failed.")
