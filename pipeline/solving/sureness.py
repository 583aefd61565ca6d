"""Which calibration serves a decoded board."""

import functools

import numpy as np

from ...cache.versioned import read_record
from ...model.decoding.confidence import Calibration, board_kind
from ...model.decoding.large_confidence import large_evidence
from ...model.decoding.objective import Decoded
from ...model.decoding.settling import SMALL
from ..work.runs import BUNDLED
from ..work.trained import Trained
from .shapes import MOST_HOLES

LARGE_CALIBRATION = BUNDLED / "large-confidence.json"


@functools.cache
def _large_calibration() -> Calibration:
    record = read_record(LARGE_CALIBRATION, "Install vlhsa again.", ("piece", "layout"))
    return Calibration(record["piece"], record["layout"])


def sureness(model: Trained, decoded: Decoded, pinned: list[int]) -> tuple[np.ndarray, float]:
    """Training calibrates each model on small boards. For large ones, all use the fit for the bundled model."""
    decoder = model.choose_decoder(None)
    if decoder == "joint" and (decoded.objective.size > SMALL or decoded.objective.scores is None):
        pieces, whole = _large_calibration().of_signs(large_evidence(decoded), pinned)
        # A board that is much too small could hold any part of the picture.
        room = min(1, (1 + MOST_HOLES) * decoded.objective.cells / len(pieces))
        return pieces * room, whole * room
    kind = board_kind(decoded) if decoder == "joint" else decoder
    return model.calibration(kind if kind in model.note["calibration"] else decoder).confidence(decoded, pinned)
