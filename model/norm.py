"""RMS normalisation. On a CPU, torch's own passes over the data a dozen times in a training step."""

from typing import Any

import torch
from torch import Tensor, nn

from .scan import in_whole_lanes, suits_kernels, trimmed
from .threads import launch

EPSILON = 1e-5


class RMSNorm(nn.RMSNorm):
    """Takes (batch, length, width)."""

    def __init__(self, width: int) -> None:
        super().__init__(width, eps=EPSILON)

    def forward(self, x: Tensor) -> Tensor:
        if not (torch.is_grad_enabled() and suits_kernels(x)):
            return super().forward(x)
        constants = torch.tensor([x.shape[-1], EPSILON], dtype=torch.float32)
        return trimmed(_FusedNorm.apply(constants, in_whole_lanes(self.weight), in_whole_lanes(x)), x)


class _FusedNorm(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, constants: Tensor, gains: Tensor, x: Tensor) -> Tensor:
        from . import norm_kernel

        ctx.save_for_backward(constants, gains, x)
        y = torch.empty_like(x)
        launch(norm_kernel.forward, [constants, gains], x, y)
        return y

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[None, Tensor, Tensor]:
        from . import norm_kernel

        constants, gains, x = ctx.saved_tensors
        d_gains, d_x = gains.new_zeros(len(x), len(gains)), torch.empty_like(x)
        launch(norm_kernel.backward, [constants, gains], x, gradients[0].contiguous(), d_gains, d_x)
        return None, d_gains.sum(0), d_x
