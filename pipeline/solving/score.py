"""The one score by which readings of any kind compare. `benchmarks.reader.score` fits its weights on drawn scenes."""

import functools
from collections.abc import Sequence

import numpy as np

from ...cache.versioned import read_record
from ...model.decoding.odds import log_softmax
from ..intake.proposals import Proposal
from ..work.runs import BUNDLED

WEIGHTS = BUNDLED / "reader" / "score.json"
# Stands among the quick readers' proposals for what the slow reader might find.
UNREAD = {"unread": 1.0}
Signs = dict[str, float]


def signs_of(proposal: Proposal, solved: Signs | None = None) -> Signs:
    """Each family has its own weight for each sign, and one for itself."""
    signs = proposal.signs | (solved or {})
    if solved and (ragged := f"{proposal.fragments.shape}, ragged") in signs:
        # Ragged outlines that fit each other were torn, and are no worn tiles.
        signs[f"{ragged}, joined"] = 2 * signs[ragged] * solved["joined"]
    return {proposal.family: 1.0} | {f"{proposal.family}: {name}": value for name, value in signs.items()}


def chances(readings: Sequence[Signs], stage: str) -> np.ndarray:
    """That each is right. Each stage has its own weights: "glanced at" by the quick readers, "seen" and "tried"."""
    weights = _weights()[stage]
    scores = [sum(weights.get(name, 0) * value for name, value in signs.items()) for signs in readings]
    return np.exp(log_softmax(np.array(scores, float)))


@functools.cache
def _weights() -> dict[str, Signs]:
    return read_record(WEIGHTS, "Install vlhsa again.", ("glanced at", "seen", "tried"))
