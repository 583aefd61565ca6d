"""Serve the page on which a person finishes a puzzle with the solver."""

import dataclasses
import itertools
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any

from ..cache.atomic import require_writable
from ..errors import VlhsaError
from .answers.picture_files import require_own_picture
from .answers.pins import parse_answer, with_pins_file
from .answers.records import earlier_records, is_handiwork
from .answers.style import Style
from .intake.hints import HINTS, parse_hints
from .matching.loaded import load_model
from .page.desk import Desk
from .page.game import Saved
from .page.keeper import Keeper
from .page.server import PageServer, listen
from .page.sources import Source, on_disk, stored
from .pictures.images import display_name
from .runtime.options import at_least
from .runtime.outputs import names_a_file
from .runtime.progress import log
from .solving.batch import protect_inputs
from .work.folder import Work
from .work.runs import BEST, find_weights, list_runs

# Worn enough to leave a person something to do.
SAMPLES = (
    ("coffee.png", "5x7", 40),
    ("chelsea.png", "6x8", 40),
    ("rocket.jpg", "5x7", 40),
    ("astronaut.png", "8x8", 24),
)
WORN = "This sample's pieces have lost their edges on purpose. Lines jump at every seam, and the solver may err."


def make_sample(number: int, only_grid: tuple[int, int] | None) -> Source:
    from .demo import photograph
    from .scramble import scramble

    name, grid, gap = SAMPLES[number % len(SAMPLES)]
    with tempfile.TemporaryDirectory() as folder:
        mosaic = scramble(photograph(name), Path(folder, "mosaic.png"), grid=only_grid or grid, gap=gap, seed=number)
        files = [(f"sample-{Path(name).stem}.png", mosaic.read_bytes())]
    return dataclasses.replace(stored(files, "", {"grid": only_grid or grid}, only_copy=True), note=WORN)


def make_server(
    puzzles: list[Path],
    model_name: str,
    device: str | None,
    options: dict[str, Any],
    drawing: dict[str, bool],
    *,
    out: Path | None = None,
    json_path: Path | None = None,
    pins_path: Path | None = None,
    explain: Path | None = None,
    port: int = 0,
    turn: float = 0,
) -> PageServer:
    """`options` and `drawing` are those of `solve`. What is wrong with them is told here, before a page opens."""
    options = dict(options)
    pins, effort = options.pop("pins", {}), options.pop("effort", 1.0)
    _check(puzzles, options | {"effort": effort}, out, json_path)
    pins_path = _board_to_resume(puzzles, json_path, pins_path)
    if pins_path:
        with_pins_file(options, pins_path)
    saved = Saved(str(pins_path), parse_answer(pins_path.read_bytes(), str(pins_path))) if pins_path else None
    listener = listen(port)
    model, numbers = load_model(model_name, device), itertools.count()
    # Options that describe a named puzzle would be wrong for the next one.
    for_uploads = {"seed": options.get("seed", 0)} if puzzles else options
    keeper = Keeper(json_path, out, Style(**drawing), explain, turn)
    desk = Desk(
        model,
        _models(model_name),
        for_uploads,
        effort,
        keeper,
        lambda: make_sample(next(numbers), model.trained.only_grid),
        saved,
        pins,
    )
    if puzzles:
        desk.jobs.start("Reading", lambda: desk.open(on_disk(puzzles, options)))
    return PageServer(desk, listener)


def serve(server: PageServer, browser: bool, say: Callable[[str], None]) -> None:
    with server.stopped_by_signals():
        say(f"The page is at {server.address}\nCtrl-C stops it.")
        if browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.run_until_stopped()


def _models(given: str) -> dict[str, str]:
    """What the page may choose, by name: that of `--model`, the other runs of its work folder, and our two."""
    folder = find_weights(given).resolve().parent
    runs = list_runs(Work(folder.parents[1])) if folder.parent.name == "runs" else []
    others = {run.name: str(run) for run in runs if (run / BEST).exists()} | {"bundled": "bundled", "large": "large"}
    return {folder.name: given} | {name: path for name, path in others.items() if name != folder.name}


def _check(puzzles: list[Path], options: dict[str, Any], out: Path | None, json_path: Path | None) -> None:
    parse_hints(**{name: options[name] for name in HINTS if name in options})
    for name in ("effort", "gap", "seed"):
        at_least(f"--{name}", options.get(name), 0)
    if len(puzzles) > 1 and not options.get("together"):
        raise VlhsaError("The page holds one puzzle at a time. For photographs of one table, add --together.")
    for path in puzzles:
        path.stat()
    protect_inputs(puzzles, list(filter(None, [out, json_path])))
    if out and names_a_file(out):
        require_own_picture(out)
    elif out:
        require_writable(out / "solved.png")


def _board_to_resume(puzzles: list[Path], json_path: Path | None, pins_path: Path | None) -> Path | None:
    """A person's work in the file of `--json` is carried on from, and never replaced by another board."""
    if not json_path or (pins_path and json_path.exists() and pins_path.samefile(json_path)):
        return pins_path
    if not (record := next(filter(is_handiwork, earlier_records(json_path)), None)):
        return pins_path
    own = [PurePath(name).name for name in str(record["input"]).split(" + ")]
    if pins_path or own != [PurePath(name).name for name in " + ".join(map(display_name, puzzles)).split(" + ")]:
        raise VlhsaError(
            f"{json_path}: holds a board of {record['input']} that was arranged by hand, and would be overwritten. "
            f"Choose another name, or carry on from it with --pins {json_path}."
        )
    log.info(f"Carrying on from the board in {json_path}.")
    return json_path
