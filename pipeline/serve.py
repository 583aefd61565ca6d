"""Serve the page on which a person finishes a puzzle with the solver."""

import io
import itertools
import os
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from typing import Any

import segno

from ..cache.atomic import require_writable
from ..errors import VlhsaError
from .answers.picture_files import mark_of, require_own_picture
from .answers.pins import read_answer, with_pins_file
from .answers.records import earlier_records, is_handiwork
from .answers.style import Style
from .answers.turning import require_angle
from .intake.hints import HINTS, parse_hints
from .page.editor import PuzzleEditor
from .page.models import Models
from .page.outputs import OutputFiles
from .page.saved import SavedPuzzles
from .page.server import LOOPBACK, PageServer, listen
from .page.solver import BoardFile
from .page.sources import Given, file_at, on_disk, stated
from .pictures.images import display_name
from .runtime.options import at_least
from .runtime.outputs import names_a_file
from .runtime.progress import log
from .solving.batch import protect_inputs

# Worn enough to leave a person something to do.
SAMPLES = (
    ("coffee.png", "5x7", 40),
    ("chelsea.png", "6x8", 40),
    ("rocket.jpg", "5x7", 40),
    ("astronaut.png", "8x8", 24),
)
WORN = "This sample's pieces have lost their edges on purpose. Lines jump at every seam, and the solver may err."
OPEN_TO_THE_NETWORK = (
    "Scan the code with a phone on the same network. The traffic is not encrypted, so others on that network can read "
    "it, and with the address they can see and change your saved puzzles."
)


def make_sample(number: int, only_grid: tuple[int, int] | None) -> tuple[Given, dict[str, Any]]:
    from .demo import photograph
    from .scramble import scramble

    name, grid, gap = SAMPLES[number % len(SAMPLES)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"sample-{Path(name).stem}.png")
        mosaic = scramble(photograph(name), path, grid=only_grid or grid, gap=gap, seed=number)
        return Given(path.name, [file_at(mosaic)], note=WORN), {"grid": only_grid or grid}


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
    host: str = LOOPBACK,
    port: int = 0,
    turn: float = 0,
    saved_in: Path | None = None,
) -> PageServer:
    """`options` and `drawing` are those of `solve`. What is wrong with them is told here, before a page opens."""
    options, board = dict(options), None
    pins, effort = options.pop("pins", {}), options.pop("effort", 1.0)
    _check(puzzles, options | {"effort": effort}, out, json_path)
    require_angle(turn)
    if pins_path := _board_to_resume(puzzles, json_path, pins_path):
        options["reference"] = with_pins_file(options, pins_path).get("reference")
        board = BoardFile(str(pins_path), read_answer(pins_path))
    options["reference"] = options.get("reference") and file_at(Path(options["reference"]))
    options["backs"] = [file_at(Path(path)) for path in options.get("backs") or ()] or None
    saved, models, numbers = SavedPuzzles(saved_in), Models(model_name, device), itertools.count()
    options["model"], listener = models.given, listen(host, port)

    def sample() -> tuple[Given, dict[str, Any]]:
        given, own = make_sample(next(numbers), models.own.trained.only_grid)
        return given, own | {"model": models.given}

    # Options that describe a named puzzle would be wrong for the next one.
    for_uploads = {name: options.get(name) for name in ("seed", "model")} if puzzles else options
    outputs = OutputFiles(json_path, out, Style(**drawing), explain, turn, mark_of(puzzles[0] if puzzles else Path()))
    editor = PuzzleEditor(saved, models, stated(for_uploads), effort, outputs, sample, board, pins)
    if puzzles:
        editor.jobs.start("Reading", lambda: editor.open_given(on_disk(puzzles), options))
    return PageServer(editor, listener)


def serve(server: PageServer, browser: bool, say: Callable[[str], None]) -> None:
    with server.stopped_by_signals():
        lines = [f"The page is at {server.address}"]
        if server.host != LOOPBACK:
            segno.make_qr(server.address).terminal(code := io.StringIO(), compact=True)
            lines += [code.getvalue().rstrip("\n"), OPEN_TO_THE_NETWORK]
        if not (server.editor.jobs.busy or server.editor.open) and (recent := server.editor.puzzles.recent()):
            lines += [f"It offers to carry on with {recent[0]['label']}."]
        say("\n".join([*lines, "Ctrl-C stops it."]))
        if browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.run_until_stopped()


def _check(puzzles: list[Path], options: dict[str, Any], out: Path | None, json_path: Path | None) -> None:
    parse_hints(**{name: options[name] for name in HINTS if name in options})
    for name in ("effort", "gap", "seed"):
        at_least(f"--{name}", options.get(name), 0)
    if len(puzzles) > 1 and not options.get("together"):
        raise VlhsaError("The page holds one puzzle at a time. For photographs of one table, add --together.")
    for path in puzzles:
        path.stat()
    inputs = [*puzzles, *(options.get("backs") or ()), *filter(None, [options.get("reference")])]
    protect_inputs(inputs, list(filter(None, [out, json_path])))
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
    labels = str(record["input"]), " + ".join(map(display_name, puzzles))
    theirs, ours = ([Path(os.path.abspath(name)).name for name in label.split(" + ")] for label in labels)
    if pins_path or not puzzles or theirs != ours:
        raise VlhsaError(
            f"{json_path}: holds a board of {record['input']} that was arranged by hand, and would be overwritten. "
            f"Choose another name, or carry on from it with --pins {json_path}."
        )
    log.info(f"Carrying on from the board in {json_path}.")
    return json_path
