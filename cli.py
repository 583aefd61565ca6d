"""The command line: parse, call one stage, print. Stages are imported late, so that `--help` is instant."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .errors import VlhsaError

app = typer.Typer(
    help="Reassemble pictures from shuffled fragments whose edges are worn away.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


Source = Annotated[Path, typer.Argument(metavar="SOURCE", help="A folder of pictures, JPwLEG files or GAP files.")]
Work = Annotated[Path, typer.Argument(metavar="WORK", help="The work folder.")]
Geometry = Annotated[str | None, option("jpwleg-3 (3x3, gap 48; the default for pictures) or jpwleg-5 (5x5, gap 12).")]
Grid = Annotated[str | None, option("Rows by columns.", metavar="RxC")]
Gap = Annotated[int | None, option("Pixels worn away between pieces.")]
Jitter = Annotated[int | None, option("Most pixels that a piece is displaced.")]
Limit = Annotated[int | None, option("A seeded sample of at most this many from each split.")]
ChannelOrder = Annotated[str, option("rgb or bgr: how JPwLEG files store colour.")]
Encoders = Annotated[str | None, option("paper (the default) or light. The work folder remembers it.")]
Captioner = Annotated[str | None, option("Another captioner: a hub name or a folder.")]
PieceEncoder = Annotated[str | None, option("Another piece encoder: a hub name or a folder.")]
TextEncoder = Annotated[str | None, option("Another text encoder: a hub name, a folder or open_clip:MODEL/TAG.")]
InputSize = Annotated[int | None, option("Pixels that the piece encoder sees. 96 makes BLIP about 20x cheaper.")]
Device = Annotated[str | None, option("A torch device. The default is cuda if there is one, else cpu.")]
Recipe = Annotated[
    str | None, option("fast (the default), paper, paper-appendix, paper-small, bundled or a TOML file.")
]
Epochs = Annotated[int | None, option("Overrides the recipe.")]
Init = Annotated[str | None, option("Start from a run's weights, or from `bundled`.", metavar="RUN")]
Settings = Annotated[list[str] | None, option("Override a recipe setting. Repeatable.", "--set", metavar="NAME=VALUE")]
Center = Annotated[str | None, option("fixed or free. The default is fixed for JPwLEG, else free.")]
Decoder = Annotated[str | None, option("hungarian or joint. The default is joint if the model has seams.")]
Seed = Annotated[int, option("Seeds all randomness.")]
Json = Annotated[Path | None, option("Write the results as JSON.", "--json", metavar="FILE")]
Report = Annotated[Path | None, option("Write a self-contained HTML report.", metavar="FILE")]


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


@app.command()
def solve(
    puzzles: Annotated[
        list[Path], typer.Argument(metavar="PUZZLE...", help="Folders of pieces, or scrambled mosaics.")
    ],
    grid: Annotated[str | None, option("Rows by columns. Inferred if left out.", metavar="RxC")] = None,
    gap: Annotated[float | None, option("A hint: pixels worn away between pieces, at their own size.")] = None,
    pin: Annotated[
        list[str] | None, option("Fix a known piece, counting from 0. Repeatable.", metavar="FILE=ROW,COL")
    ] = None,
    model: Annotated[str, option("A run folder, or `bundled`.", metavar="RUN")] = "bundled",
    caption: Annotated[str | None, option("What the picture shows, for a model trained with captions.")] = None,
    out: Annotated[
        Path | None, option("A picture file, or a folder. Default: ./NAME-solved.png.", "--out", "-o")
    ] = None,
    mark_doubtful: Annotated[bool, option("Cross out pieces under 50% confidence.", "--mark-doubtful")] = False,
    json_path: Json = None,
    seed: Seed = 0,
    device: Device = None,
) -> None:
    """Reassemble unlabelled puzzles."""
    from .pipeline.solving.batch import parse_pins, solve_files

    pins = parse_pins(assignments("--pin", pin))
    options = {"grid": grid, "gap": gap, "pins": pins, "caption": caption, "seed": seed}
    solve_files(puzzles, model, device, options, out, mark_doubtful, json_path, say)


@app.command()
def scramble(
    picture: Annotated[Path, typer.Argument(metavar="PICTURE", help="The picture to cut up.")],
    out: Annotated[
        Path | None, option("A new folder for pieces, or a picture file for a mosaic.", "--out", "-o")
    ] = None,
    geometry: Annotated[str | None, option("jpwleg-5 (5x5, gap 12; the default) or jpwleg-3 (3x3, gap 48).")] = None,
    grid: Grid = None,
    gap: Gap = None,
    jitter: Jitter = None,
    seed: Seed = 0,
) -> None:
    """Make a puzzle to try."""
    from .pipeline.scramble import scramble

    say(scramble(picture, out, geometry=geometry, grid=grid, gap=gap, jitter=jitter, seed=seed))


@app.command()
def prepare(
    source: Source,
    work: Work,
    geometry: Geometry = None,
    grid: Grid = None,
    gap: Gap = None,
    jitter: Jitter = None,
    limit: Limit = None,
    seed: Seed = 0,
    channel_order: ChannelOrder = "rgb",
    center: Center = None,
) -> None:
    """Import puzzles, or cut them from pictures."""
    from .pipeline.prepare import prepare

    cutting: dict[str, Any] = {"geometry": geometry, "grid": grid, "gap": gap, "jitter": jitter}
    say(prepare(source, work, **cutting, limit=limit, seed=seed, channel_order=channel_order, center=center))


@app.command()
def caption(
    work: Work,
    encoders: Encoders = None,
    captioner: Captioner = None,
    origin: Annotated[
        str | None, option("solved (the default) or scrambled: the picture to describe.", "--from")
    ] = None,
    device: Device = None,
) -> None:
    """Fill the missing rows of captions.csv. Given and edited captions are kept."""
    from .pipeline.caption import caption

    caption(work, encoders=encoders, captioner=captioner, origin=origin, device=device)


@app.command()
def extract_features(
    work: Work,
    encoders: Encoders = None,
    piece_encoder: PieceEncoder = None,
    text_encoder: TextEncoder = None,
    input_size: InputSize = None,
    device: Device = None,
) -> None:
    """Cache piece features and caption embeddings."""
    from .pipeline.extract import extract_features

    extract_features(
        work,
        encoders=encoders,
        piece_encoder=piece_encoder,
        text_encoder=text_encoder,
        input_size=input_size,
        device=device,
    )


@app.command()
def train(
    work: Work,
    recipe: Recipe = None,
    epochs: Epochs = None,
    batch_size: Annotated[int | None, option("Puzzles in a step, over all ranks. Overrides the recipe.")] = None,
    lr: Annotated[float | None, option("The learning rate. Overrides the recipe.")] = None,
    settings: Settings = None,
    seed: Annotated[int | None, option("Overrides the recipe.")] = None,
    seeds: Annotated[int | None, option("Train and test this many seeds, and print their average.")] = None,
    init: Init = None,
    freeze_backbone: Annotated[bool, option("Keep the backbone of --init as it is.", "--freeze-backbone")] = False,
    device: Device = None,
) -> None:
    """Train from the cache. The same command resumes an interrupted run."""
    flags = {"batch_size": batch_size, "learning_rate": lr}
    options: dict[str, Any] = {
        "recipe": recipe,
        "epochs": epochs,
        "seed": seed,
        "init": init,
        "freeze_backbone": freeze_backbone,
        "settings": assignments("--set", settings)
        | {name: value for name, value in flags.items() if value is not None},
        "device": device,
    }
    if seeds is None:
        from .pipeline.train import train

        say(train(work, **options))
    else:
        from .pipeline.ablate import train_seeds

        say(train_seeds(work, seeds, **options))


@app.command()
def evaluate(
    work: Work,
    model: Annotated[str | None, option("A run, or `bundled`. The default is the latest run.", metavar="RUN")] = None,
    center: Center = None,
    decoder: Decoder = None,
    split: Annotated[str, option("test, or val for choosing settings.")] = "test",
    captions: Annotated[str, option("cached, solved, scrambled, other or none: what the model reads.")] = "cached",
    json_path: Json = None,
    csv_path: Annotated[Path | None, option("Write one row for each puzzle.", "--csv", metavar="FILE")] = None,
    report: Report = None,
    device: Device = None,
) -> None:
    """Score a model on the test split."""
    from .pipeline.evaluate import evaluate

    outputs: dict[str, Any] = {"json": json_path, "csv": csv_path, "report": report}
    say(
        evaluate(
            work, model=model, center=center, decoder=decoder, split=split, captions=captions, device=device, **outputs
        )
    )


@app.command()
def ablate(
    work: Work,
    seeds: Annotated[int, option("Runs of each row.")] = 5,
    recipe: Annotated[str, option("The recipe that the rows vary. paper-small suits a CPU.")] = "paper",
    epochs: Epochs = None,
    settings: Settings = None,
    tables: Annotated[str | None, option("Some of encoders,alignment,decoding,backbone,captions.")] = None,
    device: Device = None,
) -> None:
    """Train and score the paper's ablation tables, and three of ours."""
    from .pipeline.ablate import ablate

    names = [name.strip() for name in tables.split(",")] if tables else None
    overrides = assignments("--set", settings)
    folder = ablate(work, seeds=seeds, recipe=recipe, epochs=epochs, settings=overrides, tables=names, device=device)
    say((folder / "ablation.md").read_text(encoding="utf-8"))
    say(f"Markdown, CSV and LaTeX are in {folder}")


@app.command()
def status(work: Work) -> None:
    """Show what is done, what is stale, and the next command."""
    from .pipeline.status import status

    say(status(work))


@app.command()
def run(
    source: Source,
    work: Work,
    geometry: Geometry = None,
    grid: Grid = None,
    gap: Gap = None,
    jitter: Jitter = None,
    limit: Limit = None,
    channel_order: ChannelOrder = "rgb",
    encoders: Encoders = None,
    captioner: Captioner = None,
    piece_encoder: PieceEncoder = None,
    text_encoder: TextEncoder = None,
    input_size: InputSize = None,
    recipe: Recipe = None,
    epochs: Epochs = None,
    init: Init = None,
    settings: Settings = None,
    center: Center = None,
    seed: Seed = 0,
    json_path: Json = None,
    report: Report = None,
    device: Device = None,
) -> None:
    """Run every stage in order."""
    from .pipeline.run import run

    cutting: dict[str, Any] = {"geometry": geometry, "grid": grid, "gap": gap, "jitter": jitter, "limit": limit}
    frozen: dict[str, Any] = {"captioner": captioner, "piece_encoder": piece_encoder, "text_encoder": text_encoder}
    training: dict[str, Any] = {
        "recipe": recipe,
        "epochs": epochs,
        "init": init,
        "settings": assignments("--set", settings),
    }
    data: dict[str, Any] = {
        "channel_order": channel_order,
        "center": center,
        "encoders": encoders,
        "input_size": input_size,
    }
    say(
        run(
            source,
            work,
            **cutting,
            **frozen,
            **training,
            **data,
            seed=seed,
            json=json_path,
            report=report,
            device=device,
        )
    )


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to work.")] = Path("vlhsa-demo"),
    device: Device = None,
) -> None:
    """Run every stage on the photographs that scikit-image ships."""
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
        if isinstance(error, RuntimeError) and "memory" not in str(error):
            raise
        message = "Out of memory. Try a smaller --batch-size or --input-size, or a smaller puzzle."
    else:
        return
    log.error(message)
    raise SystemExit(1)
