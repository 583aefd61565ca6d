"""RMS normalisation. On a CPU, torch's own passes over the data a dozen times in a training step."""

import torch
from torch import Tensor, nn

from .scan import in_whole_lanes, suits_kernels, trimmed
from .weighted_kernel import WeightedKernel

EPSILON = 1e-5


class RMSNorm(nn.RMSNorm):
    """Takes (batch, length, width)."""

    def __init__(self, width: int) -> None:
        super().__init__(width, eps=EPSILON)

    def forward(self, x: Tensor) -> Tensor:
        if not (torch.is_grad_enabled() and suits_kernels(x)):
            return super().forward(x)
        from . import norm_kernel

        constants = torch.tensor([x.shape[-1], EPSILON], dtype=torch.float32)
        gains = in_whole_lanes(self.weight.float())
        return trimmed(WeightedKernel.apply(norm_kernel, constants, gains, in_whole_lanes(x)), x)
