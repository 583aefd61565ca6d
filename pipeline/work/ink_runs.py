"""Runs that hold the network for strips and shreds."""

from pathlib import Path

import torch

from ...cache.checkpoints import read_weights
from ...cache.versioned import Damaged
from ...errors import VlhsaError
from ...model.ink import InkNetwork
from ..runtime.options import PathLike
from .folder import Work
from .runs import BEST, BUNDLED, RECORD, RETRAIN, find_weights, read_run
from .trained import as_tensors

BUNDLED_INK = BUNDLED / "ink" / BEST
INK_MODEL = {"kind": "ink"}


def is_ink_run(folder: Path) -> bool:
    return read_run(folder)["model"] == INK_MODEL


def find_ink(model: PathLike, work: Work) -> Path:
    """As `find_weights`, for a model that must serve strips and shreds."""
    weights = find_weights(model, work)
    if model in ("bundled", "large") and weights.is_relative_to(BUNDLED):
        return BUNDLED_INK
    if not is_ink_run(weights.parent):
        raise VlhsaError(f"{weights.parent}: is not a model for strips and shreds, which {work.root} is for.")
    return weights


def load_ink(weights_path: Path, device: torch.device) -> InkNetwork:
    with torch.random.fork_rng(devices=[]):
        network = InkNetwork()
    weights = read_weights(weights_path, RETRAIN)[0]
    try:
        network.load_state_dict(as_tensors({name: array for name, array in weights.items() if "/" not in name}))
    except RuntimeError as error:
        raise Damaged(f"{weights_path}: does not fit the {RECORD} beside it. {RETRAIN}") from error
    return network.to(device).eval()
