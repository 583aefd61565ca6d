"""Autograd for a fused kernel with one tensor of weights and one input, whose output has the input's shape."""

from types import ModuleType
from typing import Any

import torch
from torch import Tensor

from .threads import launch


class WeightedKernel(torch.autograd.Function):
    """`kernels` has `forward(constants, weights, x, y)` and `backward(constants, weights, x, d_y, d_weights, d_x)`.

    `d_weights` starts at zero and is per puzzle, so no sum depends on the thread count.
    """

    @staticmethod
    def forward(ctx: Any, kernels: ModuleType, constants: Tensor, weights: Tensor, x: Tensor) -> Tensor:
        ctx.kernels = kernels
        ctx.save_for_backward(constants, weights, x)
        y = torch.empty_like(x)
        launch(kernels.forward, [constants, weights], x, y)
        return y

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[None, None, Tensor, Tensor]:
        constants, weights, x = ctx.saved_tensors
        d_weights, d_x = weights.new_zeros(len(x), *weights.shape), torch.empty_like(x)
        launch(ctx.kernels.backward, [constants, weights], x, gradients[0].contiguous(), d_weights, d_x)
        return None, None, d_weights.sum(0), d_x
