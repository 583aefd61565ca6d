"""The fifth stage: score a model on held-out puzzles."""

import collections
import dataclasses
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..cache.versioned import FORMAT, Record, write_record
from ..errors import VlhsaError
from .encoders.choice import short_name
from .matching.loaded import Model
from .report.text import summary_table
from .runtime.devices import choose_device
from .runtime.options import PathLike, one_of
from .runtime.outputs import require_replaceable
from .runtime.progress import log
from .runtime.ranks import join_ranks
from .scoring.examples import CachedPuzzles
from .scoring.metrics import METRICS, averages, calibration_error, error_distribution, intervals
from .scoring.outcomes import Outcome, piece_hits, solve_rows
from .scoring.trial_captions import trial_captions
from .work.caption_kinds import MODES
from .work.encoder_choice import choose_encoders
from .work.folder import Work
from .work.runs import BEST, BUNDLED, find_weights, latest_run, read_metrics
from .work.seen import warn_of_overlap
from .work.tables import write_table
from .work.trained import Trained, load_trained

# What marks an earlier `--json`, `--csv` and `--report`.
SIGNATURES = {
    "a file of scores": rb'\A\{\s*"format": \d+,\s*"puzzles": \d+,\s*"perfect"',
    "a table of results": rb"\A.{0,3}id,source,category,caption,",
    "a report": rb'<meta name="generator" content="vlhsa',
}


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """Scores in per cent. `details` is the object that `--json` writes, and printing gives the table."""

    puzzles: int
    perfect: float
    piece: float
    horizontal: float | None
    vertical: float | None
    details: dict[str, Any] = dataclasses.field(repr=False)

    def __str__(self) -> str:
        return summary_table(self.details)


def evaluate(
    work: PathLike,
    *,
    model: PathLike | None = None,
    center: str | None = None,
    rotate: bool | None = None,
    decoder: str | None = None,
    split: str = "test",
    captions: str = "cached",
    json: PathLike | None = None,
    csv: PathLike | None = None,
    report: PathLike | None = None,
    device: str | None = None,
) -> Evaluation:
    """Score `model`, by default the latest run's best checkpoint, and write the files asked for.

    `rotate` gives each piece a random quarter turn. It defaults to what `prepare` was told.
    """
    one_of("--center", center, ["fixed", "free"])
    one_of("--split", split, ["train", "val", "test"])
    one_of("--captions", captions, MODES)
    home, ranks = Work(work), join_ranks(device)
    _check_outputs(home, {kind: Path(path) for kind, path in zip(SIGNATURES, (json, csv, report)) if path})
    trained = _choose_model(home, model, device)
    config, decoder = trained.network.config, trained.choose_decoder(decoder)

    with CachedPuzzles(home, config.feature_views, config.text_width > 0, config.patch_width > 0) as data:
        trained.require_grid(data.grid)
        trained.require_encoders(data.encoders(), home.root)
        if not (rows := data.puzzles.rows(split)):
            raise VlhsaError(f"{home.puzzles_path}: has no {split} puzzles. Choose another --split.")
        center = center or str(data.puzzles.header["center"])
        if center == "free" and trained.record["recipe"]["center"] == "fixed":
            log.warning(
                f"{trained.folder} was trained with a fixed centre. For a free one, train with --set center=free."
            )
        rotate = data.rotate if rotate is None else rotate
        if rotate:
            trained.require_turns(decoder)
        seen = warn_of_overlap(trained.folder, data.puzzles, rows)
        given = trial_captions(data, rows, captions, ranks, device)
        started = time.perf_counter()
        share = list(solve_rows(Model(trained), data, rows[ranks.rank :: ranks.size], center, decoder, given, rotate))
        outcomes = sorted((one for part in ranks.gather(share) for one in part), key=lambda one: one.row)
        protocol: Record = {"split": split, "center": center, "rotate": rotate, "decoder": decoder}
        protocol["seconds"] = time.perf_counter() - started
        details: Record = _scores(outcomes) | protocol | _provenance(trained, data, rows, captions)
        details["seen_in_training"] = seen
        if ranks.leads and json:
            write_record(Path(json), details)
        if ranks.leads and csv:
            _write_rows(Path(csv), outcomes, details)
        if ranks.leads and report:
            from .report.page import write_report

            write_report(Path(report), details, outcomes, data.puzzles, read_metrics(trained.folder)["epochs"])
    return Evaluation(**{key: details[key] for key in ("puzzles", *METRICS)}, details={"format": FORMAT, **details})


def _check_outputs(home: Work, paths: dict[str, Path]) -> None:
    stored = (home.settings_path, home.puzzles_path, home.captions_path, home.features_path, home.texts_path)
    caches = (home.projection_path, home.piece_cache("tokens"), *home.root.glob("cuts/*.h5"))
    runs = (*home.runs.glob("*/run.json"), *home.runs.glob("*/metrics.json"))
    taken = {path.resolve() for path in (*stored, *caches, *runs)}
    for kind, path in paths.items():
        if path.resolve() in taken or path.is_dir():
            raise VlhsaError(f"{path}: is a folder, another output, or one of the work folder's own files.")
        require_replaceable(path, kind, SIGNATURES[kind])
        taken.add(path.resolve())


def _choose_model(home: Work, model: PathLike | None, device: str | None) -> Trained:
    with home.puzzles() as puzzles:
        current = puzzles.fingerprint
    if model is not None:
        return load_trained(find_weights(model, home), choose_device(device, "Evaluating"))
    if (folder := latest_run(home)) is None:
        raise VlhsaError(f"{home.root}: has no trained run. {home.remedy('train')} Or add `--model bundled`.")
    trained = load_trained(folder / BEST, choose_device(device, "Evaluating"))
    if trained.record["data"]["fingerprint"] != current:
        raise VlhsaError(
            f"{folder}: was trained before the puzzles changed, perhaps on today's test pictures. "
            f"{home.remedy('train')} Or name it with --model to score it anyway."
        )
    if not read_metrics(folder)["finished"]:
        log.warning(f"{folder} is unfinished. This is its best checkpoint so far, from epoch {trained.note['epoch']}.")
    return trained


def _scores(outcomes: list[Outcome]) -> Record:
    def summary(members: list[Outcome]) -> Record:
        marks = [one.marks for one in members]
        return {"puzzles": len(marks), **averages(marks), "intervals": intervals(marks)}

    names = sorted({one.entry.category for one in outcomes} - {""})
    return summary(outcomes) | {
        "categories": {name: summary([one for one in outcomes if one.entry.category == name]) for name in names},
        "errors": error_distribution([one.marks for one in outcomes]),
        "calibration_error": calibration_error(*piece_hits(outcomes)),
        "search_faults": 100 * float(np.mean([one.search_fault for one in outcomes])),
    }


def _provenance(trained: Trained, data: CachedPuzzles, rows: list[int], mode: str) -> Record:
    encoders = {
        role: short_name(made_by["name"])
        + (f" at {made_by['input_size']} px" if "input_size" in made_by else "")
        + (f", tokens of layers {', '.join(map(str, made_by['layers']))}" if "layers" in made_by else "")
        for role, made_by in data.encoders().items()
    }
    origins: dict[str, int] = {"none": len(rows)}
    if data.texts:
        origins = dict(collections.Counter(data.origins[row] if mode == "cached" else mode for row in rows))
    if origins.keys() & {"solved", "scrambled"}:
        encoders["captions"] = short_name(choose_encoders(data.work).captions)
    return {
        "data": {key: data.puzzles.header[key] for key in ("name", "kind", "grid", "gap", "jitter")},
        "model": {
            "name": "bundled" if trained.folder == BUNDLED else trained.folder.resolve().name,
            "epoch": trained.note["epoch"],
            "parameters": sum(weight.numel() for weight in trained.network.parameters()),
        },
        "encoders": encoders,
        "caption_origins": origins,
    }


def _write_rows(path: Path, outcomes: list[Outcome], details: Record) -> None:
    rows = [
        {
            "id": one.entry.id,
            "source": one.entry.source,
            "category": one.entry.category,
            "caption": one.caption,
            **{name: None if value is None else round(value, 2) for name, value in vars(one.marks).items()},
            "confidence": round(one.confidence, 4),
            "truth": str(one.truth.tolist()),
            "predicted": str(one.predicted.tolist()),
            "center": details["center"],
            "decoder": details["decoder"],
            "rotate": details["rotate"],
            "format": f"vlhsa-{FORMAT}",
        }
        for one in outcomes
    ]
    write_table(path, list(rows[0]), rows)
