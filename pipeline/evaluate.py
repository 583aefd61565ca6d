"""The fifth stage: score a model, or another method's answers, on held-out puzzles."""

import dataclasses
import functools
import time
from pathlib import Path
from typing import Any, NamedTuple

from torch import nn

from ..cache.puzzles import SPLITS, Puzzles
from ..cache.versioned import FORMAT, Record, write_record
from ..errors import VlhsaError
from .matching.loaded import Model
from .pictures.images import display_name
from .pictures.tearing.geometries import SHREDDINGS, refuse_grid_flags
from .report.sheets import write_attention, write_rows, write_torn_rows
from .report.text import summary_table
from .runtime.devices import choose_device
from .runtime.options import PathLike, one_of
from .runtime.outputs import require_replaceable
from .runtime.progress import log
from .runtime.ranks import join_ranks
from .scoring.examples import CachedPuzzles
from .scoring.metrics import JOIN_METRICS, METRICS
from .scoring.others import mark_predictions
from .scoring.outcomes import Outcome, solve_rows
from .scoring.paired import paired_differences
from .scoring.summary import file_facts, model_facts, scores
from .scoring.trial_captions import trial_captions
from .work.caption_kinds import MODES
from .work.folder import Work
from .work.ink_runs import find_ink
from .work.networks import borrowed
from .work.runs import find_model, find_weights, latest_run, read_metrics, read_run
from .work.seen import warn_of_overlap
from .work.trained import Trained, load_trained

# By flag: what it writes, and what marks an earlier file of that kind.
SIGNATURES = {
    "json": ("a file of scores", rb'\A\{\s*"format": \d+,\s*"puzzles": \d+,\s*"perfect"'),
    "csv": ("a table of results", rb"\A.{0,3}id,source,category,(caption|pieces),"),
    "report": ("a report", rb'<meta name="generator" content="vlhsa'),
    "attention": ("a table of attention", rb"\A.{0,3}id,slot,position,token,"),
}


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """Scores in per cent. `details` is the object that `--json` writes, and printing gives the table.

    Free-form fragments have `joins` and `precision` in place of `piece`, `horizontal` and `vertical`.
    """

    puzzles: int
    perfect: float
    piece: float | None
    horizontal: float | None
    vertical: float | None
    details: dict[str, Any] = dataclasses.field(repr=False)
    joins: float | None = None
    precision: float | None = None

    def __str__(self) -> str:
        return summary_table(self.details)


class _Protocol(NamedTuple):
    split: str
    center: str
    rotate: bool


def evaluate(
    work: PathLike,
    *,
    model: PathLike | nn.Module | None = None,
    center: str | None = None,
    rotate: bool | None = None,
    decoder: str | None = None,
    split: str = "test",
    captions: str = "cached",
    json: PathLike | None = None,
    csv: PathLike | None = None,
    report: PathLike | None = None,
    attention: PathLike | None = None,
    predictions: PathLike | None = None,
    against: PathLike | nn.Module | None = None,
    device: str | None = None,
) -> Evaluation:
    """Score `model`, by default the latest run's best checkpoint, and write the files asked for.

    `model` is `bundled`, `large`, a run, or a network from `load`.
    `rotate` gives each piece a random quarter turn. It defaults to what `prepare` was told.
    `predictions` is a file of answers to the puzzles of `export`, which is scored in place of a model.
    `against` is another model or such a file, from which the paired difference is taken.
    """
    one_of("--center", center, ["fixed", "free"])
    one_of("--split", split, SPLITS)
    one_of("--captions", captions, MODES)
    if predictions and (model or attention or (not against and (decoder or captions != "cached"))):
        raise VlhsaError("--predictions takes the place of a model. Leave out --model and what is meant for one.")
    home = Work(work)
    check_outputs(home, json=json, csv=csv, report=report, attention=attention)
    with home.puzzles(torn_too=True) as puzzles:
        if not puzzles.rows(split):
            raise VlhsaError(f"{home.puzzles_path}: has no {split} puzzles. Choose another --split.")
        if puzzles.tearing:
            flags = {"center": center, "rotate": rotate, "decoder": decoder, "captions": captions != "cached"}
            refuse_grid_flags(str(home.root), **flags, report=report, attention=attention, predictions=predictions)
        rotate = puzzles.header.get("rotate", False) if rotate is None else rotate
        protocol = _Protocol(split, center or puzzles.header["center"], rotate)
        first = Path(predictions) if predictions else _choose_model(home, puzzles, model, device)
        if attention and isinstance(first, Model):
            _require_attention(first.trained, captions)
        second: Model | Path | None = None
        if isinstance(against, nn.Module):
            second = _choose_model(home, puzzles, against, device)
        elif against:
            is_answers = not puzzles.tearing and Path(against).is_file() and Path(against).suffix != ".safetensors"
            second = Path(against) if is_answers else _choose_model(home, puzzles, against, device)

        measure = functools.partial(_measure, home, puzzles, protocol, decoder, captions, device)
        outcomes, details = measure(first)
        if attention and all(one.attention is None for one in outcomes):
            raise VlhsaError(
                f"{attention}: there is no attention to write. No caption was read, or the level gave none."
            )
        if second:
            others, theirs = measure(second)
            ours, their_marks = ([one.marks for one in side] for side in (outcomes, others))
            details["against"] = theirs | paired_differences(ours, their_marks, list(details["intervals"]))
        if join_ranks(device).leads:
            if json:
                write_record(Path(json), details)
            if csv:
                (write_torn_rows if puzzles.tearing else write_rows)(Path(csv), outcomes, details)
            if attention:
                write_attention(Path(attention), outcomes)
            if report:
                from .report.page import write_report

                history = read_metrics(first.trained.folder)["epochs"] if isinstance(first, Model) else []
                write_report(Path(report), details, outcomes, puzzles, history)
    figures: dict[str, Any] = {key: details.get(key) for key in ("puzzles", *METRICS, *JOIN_METRICS)}
    return Evaluation(**figures, details={"format": FORMAT, **details})


def _measure(
    home: Work,
    puzzles: Puzzles,
    protocol: _Protocol,
    decoder: str | None,
    captions: str,
    device: str | None,
    subject: Model | Path,
) -> tuple[list[Any], Record]:
    if isinstance(subject, Model) and puzzles.tearing:
        from .scoring.torn import measure_torn

        return measure_torn(subject, puzzles, protocol.split, join_ranks(device))
    if isinstance(subject, Model):
        outcomes, facts = _solve(home, subject, protocol, subject.trained.choose_decoder(decoder), captions, device)
    else:
        outcomes, invalid = mark_predictions(subject, puzzles, *protocol)
        facts = file_facts(display_name(subject.name), invalid)
    data = {key: puzzles.header[key] for key in ("name", "kind", "grid", "gap", "jitter")}
    return outcomes, scores(outcomes) | protocol._asdict() | {"data": data} | facts


def _solve(
    home: Work, model: Model, protocol: _Protocol, decoder: str, captions: str, device: str | None
) -> tuple[list[Outcome], Record]:
    trained, config, ranks, (split, center, rotate) = model.trained, model.config, join_ranks(device), protocol
    text, tokens = config.text_width > 0, config.patch_width > 0
    if config.any_puzzle:
        # It encodes the pieces itself, so a folder that is only prepared will do.
        text, tokens = text and captions != "none" and (captions != "cached" or home.texts_path.exists()), False
    with CachedPuzzles(home, config.feature_views, text, tokens) as data:
        trained.require_grid(data.grid)
        trained.require_encoders(data.encoders(), home.root)
        if center == "free" and trained.record["recipe"]["center"] == "fixed":
            log.warning(
                f"{trained.folder} was trained with a fixed centre. For a free one, train with --set center=free."
            )
        if rotate:
            trained.require_turns(decoder)
        rows = data.puzzles.rows(split)
        seen = warn_of_overlap(trained.folder, data.puzzles, rows)
        given = trial_captions(data, rows, captions, ranks, device)
        started = time.perf_counter()
        share = list(solve_rows(model, data, rows[ranks.rank :: ranks.size], center, decoder, given, rotate))
        outcomes = sorted((one for part in ranks.gather(share) for one in part), key=lambda one: one.row)
        facts = {"decoder": decoder, "seconds": time.perf_counter() - started, "seen_in_training": seen}
        return outcomes, facts | model_facts(trained, data, outcomes, captions)


def _require_attention(trained: Trained, captions: str) -> None:
    config = trained.network.config
    if not (config.text_width and config.token_alignment) or captions == "none":
        raise VlhsaError(f"{trained.folder}: has no attention to write. That needs captions and token_alignment.")


def check_outputs(home: Work, **paths: PathLike | None) -> None:
    stored = (home.settings_path, home.puzzles_path, home.captions_path, home.features_path, home.texts_path)
    caches = (home.projection_path, home.piece_cache("tokens"), *home.root.glob("cuts/*.h5"))
    runs = (*home.runs.glob("*/run.json"), *home.runs.glob("*/metrics.json"))
    taken = {path.resolve() for path in (*stored, *caches, *runs)}
    for flag, path in ((flag, Path(path)) for flag, path in paths.items() if path):
        if path.resolve() in taken or path.is_dir():
            raise VlhsaError(f"{path}: is a folder, another output, or one of the work folder's own files.")
        require_replaceable(path, *SIGNATURES[flag])
        taken.add(path.resolve())


def _choose_model(home: Work, puzzles: Puzzles, model: PathLike | nn.Module | None, device: str | None) -> Model:
    if isinstance(model, nn.Module):
        if puzzles.tearing:
            raise VlhsaError(f"{home.root}: holds no puzzles on a grid, so `model` must name a run, not be a network.")
        return Model(borrowed(model, choose_device(device, "Evaluating")))
    if (chosen := model or latest_run(home)) is None:
        raise VlhsaError(f"{home.root}: has no trained run. {home.remedy('train')} Or add `--model bundled`.")
    if not model and read_run(Path(chosen))["data"]["fingerprint"] != puzzles.fingerprint:
        raise VlhsaError(
            f"{chosen}: was trained before the puzzles changed, perhaps on today's test pictures. "
            f"{home.remedy('train')} Or name it with --model to score it anyway."
        )
    if not model and not read_metrics(Path(chosen))["finished"]:
        log.warning(f"{chosen} is unfinished. This is its best checkpoint so far.")
    on = choose_device(device, "Evaluating")
    if puzzles.tearing in SHREDDINGS:
        return Model(load_trained(find_weights("bundled"), on), ink_weights=find_ink(chosen, home))
    weights = find_model(chosen, home, bool(puzzles.tearing))
    return (
        Model(load_trained(find_weights("bundled"), on), weights)
        if puzzles.tearing
        else Model(load_trained(weights, on))
    )
