"""Solve several puzzles on disk. One that fails does not stop the others."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...cache.atomic import require_writable
from ...errors import VlhsaError
from ..answers.picture_files import free_name, mark_of, require_own_picture, save_answer, save_picture, stopped_name
from ..answers.pins import with_pins_file
from ..answers.records import Records
from ..answers.solution import Solution
from ..answers.style import Style
from ..answers.turning import require_angle, turned
from ..intake.files import piece_files
from ..intake.hints import HINTS, parse_hints
from ..matching.loaded import load_model
from ..matching.sides.matches import ALL_SCORED
from ..pictures.images import display_name, is_picture
from ..runtime.memory import is_out_of_memory
from ..runtime.outputs import holds_something, names_a_file
from ..runtime.progress import log
from ..runtime.stopping import Stopper, ending_as_interrupt
from .solver import solve_input

MOST_NAMED = 20
# Below this chance, the way up is called a guess.
SURE_UP = 0.9
DOUBTFUL = 0.5


def solve_files(
    puzzles: list[Path],
    model_name: str,
    device: str | None,
    options: dict[str, Any],
    drawing: dict[str, bool],
    *,
    out: Path | None,
    json_path: Path | None,
    pins_path: Path | None,
    explain: Path | None,
    say: Callable[[str], None],
    turn: float = 0,
) -> None:
    """`options` go to `solve_input`. Ctrl-C or SIGTERM keeps what is done, and raises `KeyboardInterrupt`."""
    parse_hints(**{name: options[name] for name in HINTS if name in options})
    require_angle(turn)
    options = with_pins_file(options, pins_path) if pins_path else options
    jobs = [puzzles] if options.get("together") else [[puzzle] for puzzle in puzzles]
    pictures = picture_paths([job[0] for job in jobs], out)
    inputs, outputs = (
        [*puzzles, *options.get("backs", ()), *filter(None, [pins_path, options.get("reference")])],
        [*pictures, *filter(None, [json_path])],
    )
    protect_inputs(inputs, outputs + ([explain / "1-read.png"] if explain else []))
    for picture in pictures:
        require_own_picture(picture)
    if explain:
        require_writable(explain / "1-read.png")
    records, model, failures = Records(json_path), load_model(model_name, device), 0
    style, doubtful = Style(**drawing), False
    with ending_as_interrupt(), records:
        for job, picture in zip(jobs, pictures):
            label, solution, saving = " + ".join(map(display_name, job)), None, Stopper()
            given = job if job[1:] else job[0]
            folder = explain / picture.stem.replace("-solved", "") if explain and jobs[1:] else explain
            try:
                solution = solve_input(model, given, keep_lines=style.keep_lines, explain=folder, **options)
                solution = turned(solution, turn, style.keep_lines)
                with saving.catching_interrupt():
                    records.add(solution.to_dict())
                    saved = save_pictures(solution, style, picture, mark_of(job[0]), [*inputs, *outputs])
                    say(f"{headline(solution)} -> {', '.join(map(str, saved))}")
            except Exception as error:
                log.error(message := _told(label, error))
                failures += 1
                records.add_failure(label, message, solved=solution is not None)
            except KeyboardInterrupt:
                kept = "its picture is" if solution else "it is"
                log.warning(f"{label}: stopped, so {kept} not saved.")
                raise
            if solution and solution.stopped:
                log.warning(f"{label}: stopped early, with the best layout so far.")
            if saving.stopped or (solution and solution.stopped):
                raise KeyboardInterrupt
            doubtful |= bool(solution and model_name == "bundled" and _large_may_help(solution))
    if doubtful:
        log.info("`--model large` often does better. It is slower, and downloads up to 540 MB once.")
    if failures:
        raise VlhsaError(f"{failures} of {len(jobs)} puzzles failed.")


def _told(label: str, error: Exception) -> str:
    if isinstance(error, VlhsaError | OSError):
        return str(error)
    if is_out_of_memory(error):
        return f"{label}: ran out of memory. Scale its pictures down, or give fewer pieces."
    return f"{label}: could not be solved, through a fault of vlhsa: {type(error).__name__}: {str(error).strip()}"


def _large_may_help(solution: Solution) -> bool:
    fragments = solution._fragments
    scored = fragments.on_grid and 1 < len(fragments.pieces) <= ALL_SCORED[fragments.rotate]
    by_looks = fragments.shape != "strips"  # Strips are stood up by their print.
    return (scored and solution.confidence < DOUBTFUL) or (by_looks and (solution.up_confidence or 1) < SURE_UP)


def picture_paths(puzzles: list[Path], out: Path | None) -> list[Path]:
    if out and names_a_file(out):
        require_own_picture(out)
        if len(puzzles) > 1:
            raise VlhsaError(f"{out}: is one picture, but there are {len(puzzles)} puzzles. Give --out a folder.")
        return [out]
    paths: dict[str, list[Path]] = {}
    ordered = []
    for puzzle in puzzles:
        # By default, never among the pieces, where the next run would take it for one.
        folder = out or Path(".." if puzzle.resolve() == Path.cwd().resolve() else ".")
        stem = puzzle.resolve().name if puzzle.is_dir() else puzzle.stem
        namesakes = paths.setdefault(stem.casefold(), [])
        namesakes.append(free_name(folder / f"{stem}-solved.png", namesakes))
        ordered.append(namesakes[-1])
    return ordered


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


def save_pictures(solution: Solution, style: Style, picture: Path, mark: str, others: list[Path]) -> list[Path]:
    if solution.stopped and holds_something(picture):
        log.warning(f"The earlier answer at {picture} is kept, as this one was cut short.")
        picture = stopped_name(picture)
    save_answer(picture, solution, style, mark)
    saved = [picture]
    if picture.suffix.lower() != ".pdf" and (back := solution.back()):
        saved.append(free_name(picture.with_stem(f"{picture.stem}-back")))
        protect_inputs(others, saved[1:])
        save_answer(saved[1], back, style, mark)
    return [*saved, *_save_guides(solution, picture, mark, others)]


def _save_guides(solution: Solution, picture: Path, mark: str, others: list[Path]) -> list[Path]:
    """The guides to a table, and the overlay on a reference."""
    guides = solution.guides() if solution.found else []
    count = len(solution._fragments.photographs)
    endings = [f"-{number}" * (count > 1) for number in range(count)] + ["-assembled"] * (len(guides) - count)
    endings = [f"guide{ending}" for ending in endings]
    if solution.reference_matrix and (overlay := solution.overlay()):
        guides, endings = [*guides, overlay], [*endings, "overlay"]
    paths = [free_name(picture.with_name(f"{picture.stem}-{ending}.jpg")) for ending in endings]
    if paths:
        protect_inputs(others, paths)
    for path, guide in zip(paths, guides):
        save_picture(path, guide, mark)
    return paths


def headline(solution: Solution) -> str:
    parts, sizes = [solution.reading], [len(group["pieces"]) for group in solution.groups]
    joined, count = sum(size for size in sizes if size > 1), sum(sizes) + len(solution.unplaced)
    if count > 1:
        parts.append(f"joined {joined:,} of {count:,}")
    if len(sizes) > 1:
        parts.append(f"{len(sizes):,} groups, the largest of {sizes[0]:,} pieces")
    if count == 1 and solution.places:
        first, *others = solution.places
        parts.append(f"it goes {first['words']}" + "".join(f"; or {one['words']}" for one in others))
    parts.append(f"confidence {solution.confidence:.0%}")
    if solution.up_confidence is not None and solution.up_confidence < SURE_UP:
        parts.append(f"the way up is a guess ({solution.up_confidence:.0%})")
    for title, names in (("unplaced", solution.unplaced), ("left out", [one["name"] for one in solution.left_out])):
        more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
        parts += [f"{title}: {', '.join(map(str, names[:MOST_NAMED]))}{more}"] if names else []
    return f"{solution.input}: {', '.join(parts)}"
