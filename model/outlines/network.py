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

    @property
    def device(self) -> torch.device:
        return self.seams.prior.device
