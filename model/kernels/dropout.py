"""Dropout that is quick on a CPU."""

import math

import torch
from torch import Tensor, nn

LEVELS = 1 << 16


class Dropout(nn.Dropout):
    """torch draws a random number for each value, on one thread. Here one draw serves four values."""

    def forward(self, input: Tensor) -> Tensor:
        dropped = round(self.p * LEVELS)
        if not (self.training and input.is_cpu and 0 < dropped < LEVELS):
            return super().forward(input)
        draws = torch.empty(math.ceil(input.numel() / 4), dtype=torch.int64).random_(-(1 << 63), None)
        kept = draws.view(torch.int16)[: input.numel()].view(input.shape) >= dropped - LEVELS // 2
        return input * kept.to(input.dtype).mul_(LEVELS / (LEVELS - dropped))
