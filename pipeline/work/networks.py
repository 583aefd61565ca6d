"""A run's network in a caller's hands, and back in ours."""

import copy

import torch
from torch import nn

from ...errors import VlhsaError
from ...model.paper.hierarchy import Levels
from ..runtime.devices import choose_device
from ..runtime.options import PathLike
from .ink_runs import is_ink_run, load_ink
from .outline_runs import is_outline_run, load_outlines
from .runs import find_weights, own_levels, read_run
from .trained import Trained, load_trained


def load(run: PathLike = "bundled", *, levels: Levels | None = None, device: str = "cpu") -> nn.Module:
    """The network of `bundled`, `large`, a run's folder or a work folder's latest run, in evaluation mode.

    A run for grids gives a `VLHSA`, which `evaluate` and `solve` take as their `model`. If it was trained with `levels`
    of your own, pass such modules again, and copies of them get the stored weights. No other code is run.
    """
    weights, chosen_device = find_weights(run), choose_device(device)
    if odd := sorted(set(levels or {}) - set(own_levels(read_run(weights.parent)))):
        raise VlhsaError(f"{weights.parent}: was trained with no {odd[0]} level of your own. Leave it out of `levels`.")
    if is_ink_run(weights.parent):
        return load_ink(weights, chosen_device)
    if is_outline_run(weights.parent):
        return load_outlines(weights, chosen_device)
    trained = load_trained(weights, chosen_device, levels)
    vars(trained.network)["_trained"] = trained
    return trained.network


def run_of(network: nn.Module) -> Trained:
    """The calibrations and encoders that go with a network from `load`."""
    if "_trained" not in vars(network):
        raise VlhsaError("A network given as `model` must come from `vlhsa.load`, of a run for grids.")
    return vars(network)["_trained"]


def borrowed(network: nn.Module, device: torch.device) -> Trained:
    """A copy to solve with, so that the caller's network keeps its device and its mode."""
    trained = copy.deepcopy(run_of(network))
    trained.network.to(device).eval()
    return trained
