"""Mamba's causal convolution of each channel, followed by SiLU."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from .scan import in_whole_lanes, suits_kernels, trimmed
from .sizes import CONV_WIDTH
from .threads import launch


def causal_conv_silu(x: Tensor, weight: Tensor, bias: Tensor, backwards: bool = False) -> Tensor:
    """`x` is (batch, length, channels), and `weight` is (channels, CONV_WIDTH). `backwards` reverses `x` first."""
    if suits_kernels(x):
        taps, order = torch.cat([weight.T, bias[None]]), torch.arange(x.shape[1])
        order = order.flip(0) if backwards else order
        return trimmed(_FusedConvolution.apply(in_whole_lanes(taps), order, in_whole_lanes(x)), x)
    # As a channels-last 2-D convolution, which needs no transposed copy.
    padded = F.pad(x.flip(1) if backwards else x, (0, 0, CONV_WIDTH - 1, 0))[:, None].permute(0, 3, 1, 2)
    convolved = F.conv2d(padded, weight[:, None, None], bias, groups=x.shape[-1])
    return F.silu(convolved.permute(0, 2, 3, 1).squeeze(1))


class _FusedConvolution(torch.autograd.Function):
    """On a CPU, torch's gradient of this small convolution takes a tenth of a training step."""

    @staticmethod
    def forward(ctx: Any, taps: Tensor, order: Tensor, x: Tensor) -> Tensor:
        from . import convolution_kernel

        ctx.save_for_backward(taps, order, x)
        y = torch.empty_like(x)
        launch(convolution_kernel.forward, [taps, order], x, y)
        return y

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, Tensor]:
        from . import convolution_kernel

        taps, order, x = ctx.saved_tensors
        d_taps, d_x = taps.new_empty(len(x), *taps.shape), torch.empty_like(x)
        launch(convolution_kernel.backward, [taps, order], x, gradients[0].contiguous(), d_taps, d_x)
        return d_taps.sum(0), None, d_x
