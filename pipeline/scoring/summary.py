"""What an evaluation's JSON says: the scores, and what stood behind them."""

import collections

import numpy as np

from ...cache.versioned import Record
from ..encoders.choice import short_name
from ..work.caption_kinds import MADE
from ..work.encoder_choice import choose_encoders
from ..work.runs import BUNDLED
from ..work.trained import Trained
from .examples import CachedPuzzles
from .metrics import averages, calibration_error, error_distribution, intervals
from .outcomes import Outcome, piece_hits


def scores(outcomes: list[Outcome]) -> Record:
    def summary(members: list[Outcome]) -> Record:
        marks = [one.marks for one in members]
        return {"puzzles": len(marks), **averages(marks), "intervals": intervals(marks)}

    names, (confidence, right) = sorted({one.entry.category for one in outcomes} - {""}), piece_hits(outcomes)
    return summary(outcomes) | {
        "categories": {name: summary([one for one in outcomes if one.entry.category == name]) for name in names},
        "errors": error_distribution([one.marks for one in outcomes]),
        "calibration_error": calibration_error(confidence, right) if len(right) else None,
    }


def model_facts(trained: Trained, data: CachedPuzzles, outcomes: list[Outcome], captions: str) -> Record:
    encoders = {
        role: short_name(made_by["name"])
        + (f" at {made_by['input_size']} px" if "input_size" in made_by else "")
        + (f", tokens of layers {', '.join(map(str, made_by['layers']))}" if "layers" in made_by else "")
        for role, made_by in data.encoders().items()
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
        "model": {
            "name": "bundled" if trained.folder == BUNDLED else trained.folder.resolve().name,
            "epoch": trained.note["epoch"],
            "parameters": sum(weight.numel() for weight in trained.network.parameters()),
        },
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
