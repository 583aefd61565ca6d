"""Runs that hold the networks for free-form fragments."""

from pathlib import Path

import torch

from ...model.outlines.network import OutlineNetwork
from .fits import fits_of
from .runs import BEST, BUNDLED, read_run
from .trained import load_network

BUNDLED_OUTLINES = BUNDLED / "outlines" / BEST
MODEL = {"kind": "outlines"}


def is_outline_run(folder: Path) -> bool:
    return read_run(folder)["model"] == MODEL


def load_outlines(weights_path: Path, device: torch.device) -> OutlineNetwork:
    network, note = load_network(OutlineNetwork, weights_path, device)
    network.fits = fits_of(note, BUNDLED_OUTLINES)
    return network
