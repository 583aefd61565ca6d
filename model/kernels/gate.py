"""Where a Mamba block's two reading directions meet."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from .scan import in_whole_lanes, suits_kernels, trimmed
from .threads import launch


def gated_mean(ahead: Tensor, behind: Tensor, gate: Tensor) -> Tensor:
    """The directions' mean, times SiLU of `gate`. All are (batch, length, channels), and `behind` is reversed."""
    if suits_kernels(gate):
        return trimmed(_FusedGate.apply(*map(in_whole_lanes, (ahead, behind, gate))), gate)
    return (ahead + behind.flip(1)) * F.silu(gate) / 2


class _FusedGate(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *inputs: Tensor) -> Tensor:
        from . import gate_kernel

        ctx.save_for_backward(*inputs)
        y = torch.empty_like(inputs[0])
        launch(gate_kernel.forward, [], *inputs, y)
        return y

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, ...]:
        from . import gate_kernel

        results = tuple(map(torch.empty_like, ctx.saved_tensors))
        launch(gate_kernel.backward, [], *ctx.saved_tensors, gradients[0].contiguous(), *results)
        return results
