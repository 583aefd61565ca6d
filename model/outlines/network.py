"""Both looks, which are trained and stored together."""

import numpy as np
import torch
from torch import nn

from .points import PointNetwork
from .seams import SeamNetwork


class OutlineNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.points, self.seams = PointNetwork(), SeamNetwork()
        # Small scores that read these networks' output, by name. They are fitted after training.
        self.fits: dict[str, np.ndarray] = {}
        self.register_load_state_dict_pre_hook(_without_lines)

    @property
    def device(self) -> torch.device:
        return self.seams.prior.device


def _without_lines(network: nn.Module, weights: dict[str, torch.Tensor], *_: object) -> None:
    """Runs of earlier releases have no weights for the direction of lines. With zeros they give what they gave."""
    for name in ("points.lines.weight", "seams.lines.weight"):
        weights.setdefault(name, torch.zeros_like(network.get_parameter(name)))
