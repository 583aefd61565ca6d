"""The paper's ablations and ours, over several seeds and one cache."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..cache.checkpoints import read_weights
from ..cache.versioned import Damaged, Record, fingerprint, read_record, write_record
from .evaluate import evaluate
from .report.experiments import Results, markdown_table, write_tables
from .report.text import describe
from .runtime.options import PathLike, at_least, one_of
from .runtime.progress import log
from .runtime.ranks import join_ranks
from .train import train
from .training.plan import plan_training
from .training.recipe import typed_settings
from .work.caches import open_captions
from .work.caption_kinds import MODES
from .work.folder import Work
from .work.runs import BEST, RETRAIN, latest_run, mark_latest, read_metrics, read_run


@dataclasses.dataclass(frozen=True)
class Row:
    settings: Record
    decoder: str | None = None
    captions: str = "cached"
    frozen_from: "Row | None" = None


def _levels(token: bool, region: bool, whole: bool) -> Record:
    return {"text": True, "token_alignment": token, "region_alignment": region, "global_alignment": whole}


UNALIGNED, FULL = _levels(False, False, False), _levels(True, True, True)
SEAMS = FULL | {"seams": True, "head": "coordinates", "pair_weight": 2.0}
MAMBA = Row(UNALIGNED | {"features": "none", "text": False})
TABLES = {
    "encoders": {
        "Mamba": MAMBA,
        "+ piece encoder": Row(UNALIGNED | {"text": False}),
        "+ piece and text encoders": Row(UNALIGNED),
    },
    "alignment": {
        "global": Row(_levels(False, False, True)),
        "token + global": Row(_levels(True, False, True)),
        "region + global": Row(_levels(False, True, True)),
        "token + region + global": Row(FULL),
    },
    "decoding": {
        "the recipe's head, Hungarian": Row(FULL, "hungarian"),
        "seams, Hungarian": Row(SEAMS, "hungarian"),
        "seams, joint decoder": Row(SEAMS, "joint"),
    },
    "backbone": {"trained": Row(FULL), "frozen, from the Mamba row": Row(FULL, frozen_from=MAMBA)},
    "captions": {label: Row(FULL, captions=mode) for mode, label in MODES.items()},
}


def _measure(
    work: PathLike, run: Path, device: str | None, decoder: str | None = None, captions: str = "cached"
) -> Record:
    details = evaluate(work, model=run, decoder=decoder, captions=captions, device=device).details
    return details | {"training_seconds": sum(epoch["seconds"] for epoch in read_metrics(run)["epochs"])}


def _conditions(sample: Record, recipe: str, seeds: int) -> str:
    facts = describe(sample)
    protocol = facts["Protocol"].rpartition(";")[0]
    return (
        f"Data: {facts['Data']}; {protocol}. Recipe: {recipe}. Encoders: {facts['Encoders']}. "
        f"Captions: {facts['Captions']}. Per cent, mean ± standard deviation over {seeds} seeds."
    )


def seeds_table(work: PathLike, runs: Sequence[Path], device: str | None) -> str:
    """Test runs that differ in their seed, and return a table of each and of their average."""
    measured = [_measure(work, run, device) for run in runs]
    rows = {run.name: [one] for run, one in zip(runs, measured)} | {"average": measured}
    return f"{_conditions(measured[0], read_run(runs[0])['name'], len(runs))}\n\n{markdown_table(rows)}"


def ablate(
    work: PathLike,
    *,
    seeds: int = 5,
    recipe: PathLike = "paper",
    epochs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    tables: str | Sequence[str] | None = None,
    device: str | None = None,
) -> Path:
    """Train and score every row, and return the folder of tables. Finished runs and scores are reused."""
    at_least("--seeds", seeds, 1)
    if isinstance(tables, str):
        tables = tables.replace(",", " ").split()
    for table in tables or []:
        one_of("Each of --tables", table, TABLES)
    home, ranks = Work(work), join_ranks(device)
    shared = typed_settings(settings or {}) | typed_settings({"epochs": epochs})
    name, base, _ = plan_training(work, recipe=recipe, settings=shared)
    with home.puzzles() as puzzles:
        sheet = open_captions(home, puzzles)
        inputs = fingerprint(
            puzzles.fingerprint,
            [sheet.text(e.id) for e in puzzles.entries],
            home.settings().get("encoders"),
            *(["rotate"] if puzzles.header.get("rotate") else []),
        )
    # Other settings get another folder, so that one experiment never overwrites another's tables.
    folder = home.root / "ablations" / f"{name}-{fingerprint(dataclasses.asdict(base), inputs)[:6]}"

    def trained(row: Row, seed: int) -> Path:
        start = trained(row.frozen_from, seed) if row.frozen_from else None
        changes = shared | row.settings
        return train(
            work, recipe=recipe, seed=seed, settings=changes, init=start, freeze_backbone=bool(start), device=device
        )

    def measured(row: Row, seed: int) -> Record:
        run = trained(row, seed)
        decoder = row.decoder or ("joint" if row.settings.get("seams", base.seams) else "hungarian")
        key = fingerprint(read_weights(run / BEST, RETRAIN)[1]["checksum"], decoder, row.captions)
        if key not in scores:
            scores[key] = _measure(work, run, device, decoder, row.captions)
            if ranks.leads:
                write_record(folder / "scores.json", {"scores": scores})
        return scores[key]

    with ranks.locked(home.root, "ablations"):
        scores, previous = ranks.from_leader(_stored_scores(folder / "scores.json")), latest_run(home)
        results: Results = {table: {label: [] for label in TABLES[table]} for table in tables or TABLES}
        rows = [(table, label) for table, labels in results.items() for label in labels]
        try:
            for seed in range(base.seed, base.seed + seeds):
                for table, label in rows:
                    log.info(f"Ablation, seed {seed - base.seed + 1} of {seeds}: {table}, {label}")
                    results[table][label].append(measured(TABLES[table][label], seed))
        finally:
            if previous and ranks.leads:
                mark_latest(home, previous)
        if ranks.leads:
            sample = next(results[t][label][0] for t, label in rows if TABLES[t][label].settings["text"])
            described = ", ".join([name, *(f"{key} = {value}" for key, value in shared.items())])
            write_tables(folder, results, _conditions(sample, described, seeds))
    return folder


def _stored_scores(path: Path) -> Record:
    try:
        return read_record(path, "", ("scores",))["scores"]
    except Damaged:
        return {}
