"""Runs that hold the network for strips and shreds."""

from pathlib import Path

import torch

from ...errors import VlhsaError
from ...model.ink import InkNetwork
from ..runtime.options import PathLike
from .fits import fits_of
from .folder import Work
from .runs import BEST, BUNDLED, find_weights, read_run
from .trained import load_network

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
    network, note = load_network(InkNetwork, weights_path, device)
    network.fits = fits_of(note, BUNDLED_INK)
    return network
