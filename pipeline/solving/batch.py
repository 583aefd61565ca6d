"""Solve several puzzles on disk. One that fails does not stop the others."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...cache.atomic import write_whole
from ...cache.versioned import FORMAT
from ...errors import VlhsaError
from ..intake.files import piece_files
from ..intake.hints import HINTS, parse_hints
from ..pictures.images import display_name, is_picture, picture_format, write_picture
from ..runtime.progress import log
from .pins import with_pins_file
from .readings import solve_input
from .solution import Solution
from .solver import load_solver

NO_ANSWER: dict[str, Any] = dict.fromkeys(["grid", "layout", "piece_confidence", "confidence", "turns", "found"])
NO_ANSWER |= {"unplaced": [], "reading": None, "options": None, "stopped": False, "format": FORMAT}
MOST_NAMED = 20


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


def protect_inputs(puzzles: list[Path], outputs: list[Path]) -> None:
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
    drawing: dict[str, bool],
    *,
    out: Path | None,
    json_path: Path | None,
    pins_path: Path | None,
    say: Callable[[str], None],
) -> None:
    """`options` go to `solve_input`, and `drawing` to `Solution.image`. Ctrl-C keeps what is done, and is raised."""
    parse_hints(**{name: options[name] for name in HINTS if name in options})
    options = with_pins_file(options, pins_path) if pins_path else options
    together = options.get("together") and len(puzzles) > 1
    pictures = _picture_paths(puzzles[:1] if together else puzzles, out)
    inputs, outputs = [*puzzles, *filter(None, [pins_path])], [*pictures, *filter(None, [json_path])]
    protect_inputs(inputs, outputs)
    solver, lines, pinned = load_solver(model, device), [], len(options.get("pins") or ())
    jobs: list[Path | list[Path]] = [puzzles] if together else [*puzzles]
    try:
        for puzzle, picture in zip(jobs, pictures):
            label = " + ".join(map(display_name, puzzle if isinstance(puzzle, list) else [puzzle]))
            line: dict[str, Any] = {"input": label, **NO_ANSWER}
            try:
                solution = solve_input(solver, puzzle, **options)
                if solution.stopped and sum(name is not None for row in solution.layout for name in row) <= pinned:
                    log.warning(f"{label}: stopped before there was any layout, so nothing is saved.")
                    raise KeyboardInterrupt
                line = solution.to_dict()
                write_picture(picture, solution.image(**drawing))
                guides = _save_guides(solution, picture, [*inputs, *outputs])
                say(f"{_headline(solution)} -> {', '.join(map(str, [picture, *guides]))}")
            except (VlhsaError, OSError) as error:
                log.error(str(error))
                line["error"] = str(error)
            lines.append(line)
            if line["stopped"]:
                if "error" not in line:
                    log.warning(f"{label}: stopped early. {picture} holds the best layout so far.")
                raise KeyboardInterrupt
    finally:
        if json_path and lines:
            write_whole(json_path, "".join(json.dumps(line) + "\n" for line in lines))
    if failures := sum("error" in line for line in lines):
        raise VlhsaError(f"{failures} of {len(jobs)} puzzles failed.")


def _save_guides(solution: Solution, picture: Path, others: list[Path]) -> list[Path]:
    guides = solution.guides() if solution.found else []
    endings = [""] if len(guides) == 1 else [f"-{number}" for number in range(len(guides))]
    paths = [picture.with_name(f"{picture.stem}-guide{ending}.jpg") for ending in endings]
    if paths:
        protect_inputs(others, paths)
    for path, guide in zip(paths, guides):
        write_picture(path, guide)
    return paths


def _headline(solution: Solution) -> str:
    spare = [str(name) for name in solution.unplaced]
    more = f" and {len(spare) - MOST_NAMED:,} more" if len(spare) > MOST_NAMED else ""
    unplaced = f", unplaced: {', '.join(spare[:MOST_NAMED])}{more}" if spare else ""
    return f"{solution.input}: {solution.reading}, confidence {solution.confidence:.0%}{unplaced}"
