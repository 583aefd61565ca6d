"""The command line: parse, call one stage, print. Stages are imported late, so that `--help` is instant."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from . import flags
from .errors import VlhsaError
from .flags import option

app = typer.Typer(
    help="Put a picture back together from its pieces: tiles, torn photographs, shredded pages, frescoes or jigsaws."
    "\n\nTo solve a puzzle, you need only `solve` or `serve`. The commands from `prepare` on train and test models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def show_version(asked: bool) -> None:
    if asked:
        from .pipeline.work.code_version import code_version

        typer.echo(f"vlhsa {code_version()}")
        raise typer.Exit


@app.callback()
def general(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=show_version)
    ] = False,
) -> None:
    pass


def say(text: object) -> None:
    """Under torchrun, only the first rank prints."""
    if os.environ.get("RANK", "0") == "0":
        typer.echo(str(text))


def assignments(flag: str, items: list[str] | None) -> dict[str, str]:
    pairs = [item.rpartition("=") for item in items or []]
    names = [name for name, _, _ in pairs]
    if not all(names) or len(set(names)) < len(names):
        raise VlhsaError(f"{flag} takes NAME=VALUE, once for each name; not {' '.join(items or [])}.")
    return {name: value for name, _, value in pairs}


def solving_options(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, bool]]:
    """Among the arguments of `solve` or `serve`, those for solving and those for drawing."""
    from .pipeline.answers.pins import parse_pins
    from .pipeline.intake.hints import HINTS

    options = {name: given.get(name) for name in (*HINTS, "gap", "caption", "seed", "effort", "reference")}
    if given.get("backs"):
        options |= {"backs": given["backs"], "together": True}
    options["pins"] = parse_pins(assignments("--pin", given["pin"]))
    return options, {name: given[name] for name in ("mark_doubtful", "keep_lines", "even_light")}


@app.command(cls=flags.Command)
def solve(
    puzzles: Annotated[
        list[Path],
        typer.Argument(metavar="PUZZLE...", help="Folders or ZIPs of pieces, mosaics, or photographs of a table."),
    ],
    grid: flags.BoardGrid = None,
    gap: flags.GapHint = None,
    rotate: flags.Rotate = None,
    pin: flags.Pin = None,
    pins: flags.PinsFile = None,
    reference: flags.Reference = None,
    effort: flags.Effort = 1.0,
    kind: flags.Kind = None,
    shape: flags.Shape = None,
    margin: flags.Margin = None,
    corners: flags.Corners = None,
    lines: flags.Lines = None,
    rim: flags.Rim = None,
    background: flags.Background = None,
    together: flags.Together = False,
    backs: flags.Backs = None,
    model: flags.Model = "bundled",
    caption: flags.Caption = None,
    out: Annotated[
        Path | None, option("A picture file, a PDF, or a folder. Default: ./NAME-solved.png.", "--out", "-o")
    ] = None,
    turn: flags.Turn = 0,
    mark_doubtful: flags.MarkDoubtful = False,
    keep_lines: flags.KeepLines = False,
    even_light: flags.EvenLight = False,
    explain: flags.Explain = None,
    json_path: flags.Json = None,
    seed: flags.Seed = 0,
    device: flags.Device = None,
) -> None:
    """Put pieces back together, and save the picture."""
    from .pipeline.solving.batch import solve_files

    options, drawing = solving_options(locals())
    files: dict[str, Any] = {"out": out, "json_path": json_path, "pins_path": pins, "explain": explain}
    solve_files(puzzles, model, device, options, drawing, say=say, turn=turn, **files)


@app.command(cls=flags.Command)
def serve(
    puzzle: Annotated[
        list[Path] | None, typer.Argument(metavar="[PUZZLE]", help="A puzzle to open at once, as for solve.")
    ] = None,
    host: Annotated[
        str, option("This computer's address, for a phone on its network.", metavar="ADDRESS")
    ] = "127.0.0.1",
    port: Annotated[int, option("The port. 0 picks a free one.")] = 0,
    no_browser: Annotated[bool, option("Only print the address.", "--no-browser")] = False,
    grid: flags.BoardGrid = None,
    gap: flags.GapHint = None,
    rotate: flags.Rotate = None,
    pin: flags.Pin = None,
    pins: flags.PinsFile = None,
    reference: flags.Reference = None,
    effort: flags.Effort = 1.0,
    kind: flags.Kind = None,
    shape: flags.Shape = None,
    margin: flags.Margin = None,
    corners: flags.Corners = None,
    lines: flags.Lines = None,
    rim: flags.Rim = None,
    background: flags.Background = None,
    together: flags.Together = False,
    backs: flags.Backs = None,
    model: flags.Model = "bundled",
    caption: flags.Caption = None,
    out: Annotated[Path | None, option("A picture file, or a folder, to save to at the end.", "--out", "-o")] = None,
    turn: flags.Turn = 0,
    mark_doubtful: flags.MarkDoubtful = False,
    keep_lines: flags.KeepLines = False,
    even_light: flags.EvenLight = False,
    explain: flags.Explain = None,
    json_path: Annotated[
        Path | None, option("Save the board here after each change.", "--json", metavar="FILE")
    ] = None,
    seed: flags.Seed = 0,
    device: flags.Device = None,
) -> None:
    """Finish a hard puzzle yourself, in a browser."""
    from .pipeline.serve import make_server, serve

    options, drawing = solving_options(locals())
    files: dict[str, Any] = {"out": out, "json_path": json_path, "pins_path": pins, "explain": explain}
    server = make_server(puzzle or [], model, device, options, drawing, host=host, port=port, turn=turn, **files)
    serve(server, not no_browser, say)


@app.command(cls=flags.Command)
def scramble(
    picture: Annotated[Path, typer.Argument(metavar="PICTURE", help="The picture to cut up.")],
    out: Annotated[
        Path | None, option("A new folder for pieces, or a picture file for a mosaic.", "--out", "-o")
    ] = None,
    geometry: Annotated[str | None, option(f"{flags.GEOMETRIES} The default is jpwleg-5.")] = None,
    grid: flags.Grid = None,
    gap: flags.Gap = None,
    jitter: flags.Jitter = None,
    seed: flags.Seed = 0,
    rotate: Annotated[bool, option("Give each piece a random quarter turn.", "--rotate")] = False,
) -> None:
    """Cut a picture into a puzzle to try."""
    from .pipeline.scramble import scramble

    say(scramble(picture, out, geometry=geometry, grid=grid, gap=gap, jitter=jitter, seed=seed, rotate=rotate))


@app.command(cls=flags.Command)
def prepare(
    source: flags.Source,
    work: flags.Work,
    geometry: flags.Geometry = None,
    grid: flags.Grid = None,
    gap: flags.Gap = None,
    jitter: flags.Jitter = None,
    limit: flags.Limit = None,
    seed: flags.Seed = 0,
    channel_order: flags.ChannelOrder = "rgb",
    center: flags.Center = None,
    rotate: flags.AnyWayUp = False,
    cuts: flags.Cuts = 1,
    mixed_cuts: flags.MixedCuts = False,
) -> None:
    """Make training puzzles from pictures or a benchmark."""
    given: dict[str, Any] = dict(locals())
    from .pipeline.prepare import prepare

    say(prepare(**given))


@app.command(cls=flags.Command)
def caption(
    work: flags.Work,
    encoders: flags.Encoders = None,
    captioner: flags.Captioner = None,
    prompt: flags.Prompt = None,
    caption_length: flags.CaptionLength = None,
    origin: Annotated[
        str | None, option("solved (the default) or scrambled: the picture to describe.", "--from")
    ] = None,
    device: flags.Device = None,
) -> None:
    """Describe each training puzzle's picture in words.

    It fills the empty rows of captions.csv in the work folder. Captions that you gave or edited are kept.
    """
    given: dict[str, Any] = dict(locals())
    from .pipeline.caption import caption

    caption(**given)


@app.command(cls=flags.Command)
def extract_features(
    work: flags.Work,
    encoders: flags.Encoders = None,
    piece_encoder: flags.PieceEncoder = None,
    text_encoder: flags.TextEncoder = None,
    input_size: flags.InputSize = None,
    batch_size: Annotated[int | None, option("Pieces encoded at once. It is halved if memory runs out.")] = None,
    tokens: Annotated[bool, option("Also cache patch tokens, for the recipe `best`.", "--tokens")] = False,
    token_layers: Annotated[
        str | None, option("Their layers. Default: the last of each quarter.", metavar="N,N")
    ] = None,
    token_width: Annotated[int | None, option("Components kept of each token. Default: 192.")] = None,
    device: flags.Device = None,
) -> None:
    """Run the pretrained encoders once, ready for training.

    It stores their view of each piece and each caption in the work folder.
    """
    given: dict[str, Any] = dict(locals())
    from .pipeline.extract import extract_features

    extract_features(**given)


@app.command(cls=flags.Command, epilog=flags.RECIPES)
def train(
    work: flags.Work,
    recipe: flags.Recipe = None,
    epochs: flags.Epochs = None,
    batch_size: Annotated[int | None, option("Puzzles in a step, over all ranks. Overrides the recipe.")] = None,
    lr: Annotated[float | None, option("The learning rate. Overrides the recipe.")] = None,
    settings: flags.Settings = None,
    seed: Annotated[int | None, option("Overrides the recipe.")] = None,
    seeds: Annotated[int | None, option("Train and test this many seeds, and print their average.")] = None,
    init: flags.Init = None,
    freeze_backbone: Annotated[bool, option("Keep the backbone of --init as it is.", "--freeze-backbone")] = False,
    rotate: flags.Turned = None,
    afresh: Annotated[
        bool | None, option("Start a new run even if there is one with these settings.", "--afresh")
    ] = None,
    tensorboard: Annotated[bool, option("Also log each epoch for TensorBoard.", "--tensorboard")] = False,
    device: flags.Device = None,
) -> None:
    """Train a model on a work folder's puzzles.

    The same command resumes an interrupted run. For the paper's model, give --recipe paper.
    """
    given: dict[str, Any] = locals() | {"settings": assignments("--set", settings)}
    from .pipeline.train import train

    if seeds is None:
        say(train(**given))
    else:
        from .pipeline.ablate import seeds_table

        say(seeds_table(work, train(**given), device))


@app.command(cls=flags.Command)
def evaluate(
    work: flags.Work,
    model: Annotated[str | None, option("A run, or `bundled`. The default is the latest run.", metavar="RUN")] = None,
    center: flags.Center = None,
    decoder: flags.Decoder = None,
    split: Annotated[str, option("test, or val for choosing settings.")] = "test",
    captions: Annotated[str, option("cached, solved, scrambled, other or none: what the model reads.")] = "cached",
    json_path: flags.Json = None,
    csv_path: Annotated[Path | None, option("Write one row for each puzzle.", "--csv", metavar="FILE")] = None,
    report: flags.Report = None,
    attention: Annotated[Path | None, option("Write each piece's attention to each word.", metavar="FILE")] = None,
    predictions: Annotated[
        Path | None, option("Score these answers to the exported puzzles, in place of a model.", metavar="FILE")
    ] = None,
    against: Annotated[
        str | None, option("Give the paired difference from a run, `bundled` or a file of answers.", metavar="OTHER")
    ] = None,
    rotate: flags.Turned = None,
    device: flags.Device = None,
) -> None:
    """Score a model on puzzles that it has not seen.

    With --predictions, it scores another method's answers.
    """
    from .pipeline.evaluate import evaluate

    outputs: dict[str, Any] = {"json": json_path, "csv": csv_path, "report": report, "attention": attention}
    methods: dict[str, Any] = {"model": model, "predictions": predictions, "against": against}
    protocol: dict[str, Any] = {"center": center, "decoder": decoder, "split": split, "rotate": rotate}
    say(evaluate(work, captions=captions, device=device, **methods, **protocol, **outputs))


@app.command(cls=flags.Command)
def export(
    work: flags.Work,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new folder.")],
    split: Annotated[str, option("test, val or train.")] = "test",
) -> None:
    """Write the test puzzles out for another method."""
    from .pipeline.export import export

    say(export(work, out, split=split))


@app.command(cls=flags.Command, epilog=flags.RECIPES)
def ablate(
    work: flags.Work,
    seeds: Annotated[int, option("Runs of each row.")] = 5,
    recipe: Annotated[str, option("The recipe that the rows vary. paper-small suits a CPU.")] = "paper",
    epochs: flags.Epochs = None,
    settings: flags.Settings = None,
    tables: Annotated[str | None, option("Some of encoders,alignment,decoding,backbone,captions.")] = None,
    device: flags.Device = None,
) -> None:
    """Measure what each part of the model is worth.

    It trains and scores the paper's ablation tables, and three of ours.
    """
    from .pipeline.ablate import ablate

    overrides = assignments("--set", settings)
    folder = ablate(work, seeds=seeds, recipe=recipe, epochs=epochs, settings=overrides, tables=tables, device=device)
    say((folder / "ablation.md").read_text(encoding="utf-8"))
    say(f"Markdown, CSV and LaTeX are in {folder}")


@app.command(cls=flags.Command)
def status(work: flags.Work) -> None:
    """Show how far a work folder is, and what to run next."""
    from .pipeline.status import status

    say(status(work))


@app.command(cls=flags.Command, epilog=flags.RECIPES)
def run(
    source: flags.Source,
    work: flags.Work,
    geometry: flags.Geometry = None,
    grid: flags.Grid = None,
    gap: flags.Gap = None,
    jitter: flags.Jitter = None,
    limit: flags.Limit = None,
    channel_order: flags.ChannelOrder = "rgb",
    encoders: flags.Encoders = None,
    captioner: flags.Captioner = None,
    prompt: flags.Prompt = None,
    caption_length: flags.CaptionLength = None,
    piece_encoder: flags.PieceEncoder = None,
    text_encoder: flags.TextEncoder = None,
    input_size: flags.InputSize = None,
    recipe: flags.Recipe = None,
    epochs: flags.Epochs = None,
    init: flags.Init = None,
    settings: flags.Settings = None,
    center: flags.Center = None,
    seed: flags.Seed = 0,
    json_path: flags.Json = None,
    report: flags.Report = None,
    rotate: flags.AnyWayUp = False,
    cuts: flags.Cuts = 1,
    mixed_cuts: flags.MixedCuts = False,
    device: flags.Device = None,
) -> None:
    """Go from pictures to a trained and scored model.

    It runs prepare, caption, extract-features, train and evaluate.
    """
    given: dict[str, Any] = locals() | {"settings": assignments("--set", settings), "json": json_path}
    from .pipeline.run import run

    say(run(**given))


@app.command(cls=flags.Command)
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to work.")] = Path("vlhsa-demo"),
    device: flags.Device = None,
) -> None:
    """Try training and solving on a few sample photographs.

    They come with scikit-image. The light encoders are downloaded on first use.
    """
    from .pipeline.demo import demo

    say(demo(folder, device))


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        if record.levelno > logging.INFO or os.environ.get("RANK", "0") == "0":
            prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
            tqdm.write(prefix + record.getMessage(), file=sys.stderr)


def main() -> None:
    from .pipeline.runtime.allocator import keep_freed_memory

    keep_freed_memory()
    log = logging.getLogger("vlhsa")
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="vlhsa")
    except VlhsaError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except (MemoryError, RuntimeError) as error:
        from .pipeline.runtime.memory import is_out_of_memory

        if not is_out_of_memory(error):
            raise
        message = "Out of memory. Try a smaller --batch-size or --input-size, or a smaller puzzle."
    else:
        return
    log.error(message)
    raise SystemExit(1)
