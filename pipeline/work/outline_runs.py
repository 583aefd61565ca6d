"""Runs that hold the networks for free-form fragments."""

from pathlib import Path

import torch

from ...cache.checkpoints import read_weights
from ...cache.versioned import Damaged
from ...model.outlines.network import OutlineNetwork
from .fits import fits_of
from .runs import BEST, BUNDLED, RECORD, RETRAIN, read_run
from .trained import as_tensors

BUNDLED_OUTLINES = BUNDLED / "outlines" / BEST
MODEL = {"kind": "outlines"}


def is_outline_run(folder: Path) -> bool:
    return read_run(folder)["model"] == MODEL


def load_outlines(weights_path: Path, device: torch.device) -> OutlineNetwork:
    weights, note = read_weights(weights_path, RETRAIN)
    with torch.random.fork_rng(devices=[]):
        network = OutlineNetwork()
    try:
        network.load_state_dict(as_tensors({name: array for name, array in weights.items() if "/" not in name}))
    except RuntimeError as error:
        raise Damaged(f"{weights_path}: does not fit the {RECORD} beside it. {RETRAIN}") from error
    network.fits = fits_of(note, BUNDLED_OUTLINES)
    return network.to(device).eval()
