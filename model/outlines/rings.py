"""Convolution along many outlines at once. Their points lie end to end in one array."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

# In bf16 a CPU compiles its products for each new shape, which takes longer than they do. So rows come in blocks.
BLOCK = 512


def padded(values: Tensor) -> Tensor:
    """With at least one row of zeros more, up to a whole number of blocks."""
    return torch.cat([values, values.new_zeros(BLOCK - len(values) % BLOCK, *values.shape[1:])])


class Rings:
    """Which points follow which. Each run of `lengths` points closes on itself, and so does the padding."""

    def __init__(self, lengths: Tensor) -> None:
        self.count, self.points = len(lengths), int(lengths.sum())
        lengths = F.pad(lengths, (0, 1), value=BLOCK - self.points % BLOCK)
        self.owner = torch.repeat_interleave(lengths)
        self._start, self._length = (lengths.cumsum(0) - lengths)[self.owner], lengths[self.owner]
        self._place = torch.arange(len(self.owner), device=lengths.device) - self._start

    def ahead(self, by: int) -> Tensor:
        return self._start + (self._place + by) % self._length

    def sums(self, values: Tensor) -> Tensor:
        totals = values.new_zeros(self.count + 1, values.shape[1], dtype=torch.float32)
        return totals.index_add(0, self.owner, values.float())[:-1]

    def spread(self, values: Tensor) -> Tensor:
        """Each ring's row, for every one of its points."""
        return F.pad(values, (0, 0, 0, 1)).index_select(0, self.owner)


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
