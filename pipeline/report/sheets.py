"""An evaluation as CSV files."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...cache.versioned import FORMAT, Record
from ..scoring.metrics import JOIN_METRICS
from ..scoring.outcomes import Outcome
from ..work.spreadsheets import write_table

if TYPE_CHECKING:
    from ..scoring.torn import TornOutcome

VERSION = {"format": f"vlhsa-{FORMAT}"}


def write_rows(path: Path, outcomes: list[Outcome], details: Record) -> None:
    rows = [
        {
            "id": one.entry.id,
            "source": one.entry.source,
            "category": one.entry.category,
            "caption": one.caption,
            **{name: None if value is None else round(value, 2) for name, value in vars(one.marks).items()},
            "confidence": None if np.isnan(one.confidence) else round(one.confidence, 4),
            "truth": str(one.truth.tolist()),
            "predicted": str(one.predicted.tolist()),
            **{name: details[name] for name in ("center", "decoder", "rotate")},
            **VERSION,
        }
        for one in outcomes
    ]
    write_table(path, list(rows[0]), rows)


def write_torn_rows(path: Path, outcomes: list["TornOutcome"], details: Record) -> None:
    rows = [
        {
            **{name: getattr(one.entry, name) for name in ("id", "source", "category")},
            **{name: getattr(one, name) for name in ("pieces", "groups", "unplaced")},
            **{name: round(getattr(one.marks, name), 2) for name in JOIN_METRICS},
            "confidence": round(one.confidence, 4),
            "geometry": details["data"]["tearing"],
            **VERSION,
        }
        for one in outcomes
    ]
    write_table(path, list(rows[0]), rows)


def write_attention(path: Path, outcomes: list[Outcome]) -> None:
    columns = ["id", "slot", "position", "token", "word", "attention"]
    rows = (
        dict(zip(columns, (one.entry.id, slot, int(one.truth[slot]), token, one.words[token], round(float(weight), 5))))
        | VERSION
        for one in outcomes
        if one.attention is not None
        for (slot, token), weight in np.ndenumerate(one.attention)
    )
    write_table(path, [*columns, *VERSION], rows)
