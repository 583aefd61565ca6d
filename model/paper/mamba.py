"""Bidirectional Vision Mamba (Zhu et al., 2024) over the sequence of pieces."""

import math
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..kernels.convolution import causal_conv_silu
from ..kernels.gate import gated_mean
from ..kernels.norm import RMSNorm
from ..kernels.scan import selective_scan
from ..sizes import CONV_WIDTH

STATE = 16
EXPANSION = 2


class Direction(nn.Module):
    """What each reading direction owns: a causal convolution and a state-space model."""

    def __init__(self, width: int) -> None:
        super().__init__()
        channels = EXPANSION * width
        self.rank = math.ceil(width / 16)
        self.conv1d = nn.Conv1d(channels, channels, CONV_WIDTH, groups=channels)
        self.x_proj = nn.Linear(channels, self.rank + 2 * STATE, bias=False)
        self.dt_proj = nn.Linear(self.rank, channels)
        self.A_log = nn.Parameter(torch.arange(1.0, STATE + 1).log().repeat(channels, 1))
        self.D = nn.Parameter(torch.ones(channels))
        step = torch.empty(channels).uniform_(math.log(0.001), math.log(0.1)).exp()
        self.dt_proj.bias = nn.Parameter(step.expm1().log())

    def forward(self, x: Tensor, backwards: bool = False) -> Tensor:
        """The outputs come in the order of reading."""
        u = causal_conv_silu(x, self.conv1d.weight[:, 0], cast(Tensor, self.conv1d.bias), backwards)
        step, B, C = self.x_proj(u).split([self.rank, STATE, STATE], dim=-1)
        return selective_scan(u, self.dt_proj(step), -self.A_log.exp(), B, C, self.D)


class MambaBlock(nn.Module):
    def __init__(self, width: int, depth: int = 1, drop_path: float = 0.0) -> None:
        super().__init__()
        self.drop_path = drop_path
        self.norm = RMSNorm(width)
        self.in_proj = nn.Linear(width, 2 * EXPANSION * width, bias=False)
        self.ahead = Direction(width)
        self.behind = Direction(width)
        self.out_proj = nn.Linear(EXPANSION * width, width, bias=False)
        with torch.no_grad():
            self.out_proj.weight /= math.sqrt(depth)

    def forward(self, tokens: Tensor) -> Tensor:
        normed = self.norm(tokens)
        # Two products, because the halves of one would have to be copied apart, and their gradients together.
        x, gate = (F.linear(normed, half) for half in self.in_proj.weight.chunk(2))
        update = self.out_proj(gated_mean(self.ahead(x), self.behind(x, backwards=True), gate))
        return tokens.addcmul(update, F.dropout(update.new_ones(len(update), 1, 1), self.drop_path, self.training))


class VisionMamba(nn.Module):
    """`embedding` turns pieces into tokens. With `slots`, each slot has a learned position."""

    def __init__(self, embedding: nn.Module, width: int, depth: int, slots: int = 0, drop_path: float = 0.0) -> None:
        super().__init__()
        self.embedding = embedding
        self.slots = nn.Parameter(0.02 * torch.randn(slots, width)) if slots else None
        rates = [drop_path * block / max(depth - 1, 1) for block in range(depth)]
        self.blocks = nn.Sequential(*(MambaBlock(width, depth, rate) for rate in rates))
        self.norm = RMSNorm(width)

    def forward(self, pieces: Tensor) -> Tensor:
        return self.read(self.embedding(pieces))

    def read(self, tokens: Tensor) -> Tensor:
        tokens = tokens.float()
        return self.norm(self.blocks(tokens if self.slots is None else tokens + self.slots))
