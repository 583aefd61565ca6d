"""Which calibration serves a decoded board."""

import functools

import numpy as np

from ...cache.versioned import read_record
from ...model.decoding.confidence import Calibration
from ...model.decoding.large_confidence import large_evidence
from ...model.decoding.objective import Decoded
from ...model.decoding.settling import SMALL
from ..work.runs import BUNDLED
from ..work.trained import Trained

LARGE_CALIBRATION = BUNDLED / "large-confidence.json"


@functools.cache
def _large_calibration() -> Calibration:
    record = read_record(LARGE_CALIBRATION, "Install vlhsa again.", ("piece", "layout"))
    return Calibration(record["piece"], record["layout"])


def sureness(model: Trained, decoded: Decoded, pinned: list[int]) -> tuple[np.ndarray, float]:
    """Training calibrates each model on small boards. For large ones, all use the fit for the bundled model."""
    decoder = model.choose_decoder(None)
    if decoder == "joint" and (decoded.objective.size > SMALL or decoded.objective.scores is None):
        return _large_calibration().of_signs(large_evidence(decoded), pinned)
    turned = decoded.objective.table.turns > 1 and decoder == "joint" and "turned" in model.note["calibration"]
    return model.calibration("turned" if turned else decoder).confidence(decoded, pinned)
