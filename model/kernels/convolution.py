"""Mamba's causal convolution of each channel, followed by SiLU.

On a CPU, torch's gradient of this small convolution takes a tenth of a training step.
"""

import torch
from torch import Tensor
from torch.nn import functional as F

from ..sizes import CONV_WIDTH
from .scan import in_whole_lanes, suits_kernels, trimmed
from .weighted_kernel import WeightedKernel


def causal_conv_silu(x: Tensor, weight: Tensor, bias: Tensor, backwards: bool = False) -> Tensor:
    """`x` is (batch, length, channels), and `weight` is (channels, CONV_WIDTH). `backwards` reverses `x` first."""
    if suits_kernels(x):
        from . import convolution_kernel

        taps, order = torch.cat([weight.T, bias[None]]).float(), torch.arange(x.shape[1])
        order = order.flip(0) if backwards else order
        return trimmed(WeightedKernel.apply(convolution_kernel, order, in_whole_lanes(taps), in_whole_lanes(x)), x)
    # As a channels-last 2-D convolution, which needs no transposed copy.
    padded = F.pad(x.flip(1) if backwards else x, (0, 0, CONV_WIDTH - 1, 0))[:, None].permute(0, 3, 1, 2)
    convolved = F.conv2d(padded, weight[:, None, None], bias, groups=x.shape[-1])
    return F.silu(convolved.permute(0, 2, 3, 1).squeeze(1))
