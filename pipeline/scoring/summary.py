"""What an evaluation's JSON says: the scores, and what stood behind them."""

import collections
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ...cache.versioned import Record
from ..encoders.choice import short_name
from ..work.caption_kinds import MADE
from ..work.encoder_choice import choose_encoders
from ..work.runs import BUNDLED
from ..work.trained import Trained
from .examples import CachedPuzzles
from .metrics import METRICS, averages, calibration_error, error_distribution, intervals
from .outcomes import Outcome, piece_hits


def averaged(outcomes: Sequence[Any], metrics: Sequence[str]) -> Record:
    """In all and by category, for outcomes of either kind."""

    def summary(members: Sequence[Any]) -> Record:
        marks = [one.marks for one in members]
        return {"puzzles": len(marks), **averages(marks, metrics), "intervals": intervals(marks, metrics)}

    names = sorted({one.entry.category for one in outcomes} - {""})
    by_name = {name: summary([one for one in outcomes if one.entry.category == name]) for name in names}
    return summary(outcomes) | {"categories": by_name}


def scores(outcomes: list[Outcome]) -> Record:
    confidence, right = piece_hits(outcomes)
    return averaged(outcomes, METRICS) | {
        "errors": error_distribution([one.marks for one in outcomes]),
        "calibration_error": calibration_error(confidence, right) if len(right) else None,
    }


def model_record(folder: Path, note: Record, network: torch.nn.Module) -> Record:
    return {
        "name": "bundled"
        if folder.resolve().parent == BUNDLED.resolve() and folder.name != "large"
        else folder.resolve().name,
        "epoch": note.get("epoch"),
        "parameters": sum(weight.numel() for weight in network.parameters()),
    }


def model_facts(trained: Trained, data: CachedPuzzles, outcomes: list[Outcome], captions: str) -> Record:
    own = {"pieces": trained.record["encoders"]["pieces"]} if trained.network.config.any_puzzle else {}
    own |= {"judge": trained.note["judge"]["made_by"]} if "judge" in trained.note else {}
    encoders = {
        role: short_name(made_by["name"])
        + (f" at {made_by['input_size']} px" if "input_size" in made_by else "")
        + (f", tokens of layers {', '.join(map(str, made_by['layers']))}" if "layers" in made_by else "")
        for role, made_by in (own | data.encoders()).items()
    }
    rows = [one.row for one in outcomes]
    origins: dict[str, int] = {"none": len(rows)}
    if data.texts:
        origins = dict(collections.Counter(data.origins[row] if captions == "cached" else captions for row in rows))
    if origins.keys() & MADE:
        chosen = choose_encoders(data.work)
        encoders["captions"] = short_name(chosen.captions) + (f", asked {chosen.prompt!r}" if chosen.prompt else "")
    from_sheet = data.texts and captions in ("cached", "other")
    return {
        "model": model_record(trained.folder, trained.note, trained.network),
        "encoders": encoders,
        "caption_origins": origins,
        "captions_edited": sum(data.edited[row] for row in rows) if from_sheet else 0,
        "search_faults": 100 * float(np.mean([one.search_fault for one in outcomes])),
    }


def file_facts(name: str, invalid: dict[str, str]) -> Record:
    """The same keys, for answers whose making we know nothing of."""
    unknown = dict.fromkeys(["captions_edited", "search_faults", "decoder", "seconds", "seen_in_training"])
    model = {"name": name, "epoch": None, "parameters": None}
    return {"model": model, "encoders": {}, "caption_origins": {}, **unknown, "invalid": invalid}
