"""Convolution along many outlines at once. Their points lie end to end in one array."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class Rings:
    """Which points follow which. Each run of `lengths` points closes on itself."""

    def __init__(self, lengths: Tensor) -> None:
        self.lengths = lengths
        self.owner = torch.repeat_interleave(lengths)
        self._start, self._length = (lengths.cumsum(0) - lengths)[self.owner], lengths[self.owner]
        self._place = torch.arange(len(self.owner), device=lengths.device) - self._start

    def ahead(self, by: int) -> Tensor:
        return self._start + (self._place + by) % self._length

    def sums(self, values: Tensor) -> Tensor:
        return values.new_zeros(len(self.lengths), values.shape[1], dtype=torch.float32).index_add(
            0, self.owner, values.float()
        )


class _Window(torch.autograd.Function):
    """Each row between those before and after it. A shift undoes its opposite, so the gradient needs no scatter."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, before: Tensor, after: Tensor) -> Tensor:
        ctx.save_for_backward(before, after)
        rows = torch.stack([before, torch.arange(len(values), device=values.device), after], 1)
        return values.index_select(0, rows.flatten()).view(len(values), -1)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        (before, after), parts = ctx.saved_tensors, gradient.chunk(3, 1)
        return parts[0].index_select(0, after) + parts[1] + parts[2].index_select(0, before), None, None


class RingBlock(nn.Module):
    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.mix, self.out = nn.Linear(3 * width, width), nn.Linear(width, width, bias=False)

    def forward(self, values: Tensor, rings: Rings) -> Tensor:
        normal = F.layer_norm(values, values.shape[1:])
        window = _Window.apply(normal, rings.ahead(-self.dilation), rings.ahead(self.dilation))
        return values + self.out(F.silu(self.mix(window)))
