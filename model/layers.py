"""Small layers that several parts use."""

from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .kernels.dropout import Dropout

Layer = TypeVar("Layer", bound=nn.Module)


def mlp(inputs: int, hidden: int, outputs: int, dropout: float = 0.0) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.GELU(), Dropout(dropout), nn.Linear(hidden, outputs))


def silent(layer: Layer) -> Layer:
    """Start a layer at zero, so that adding it to a trained model changes nothing at first."""
    for weight in layer.parameters():
        nn.init.zeros_(weight)
    return layer


class Residual(nn.Module):
    def __init__(self, channels: int, kernel: tuple[int, int] = (3, 3), dilation: int = 1) -> None:
        super().__init__()
        padding = (kernel[0] // 2, kernel[1] // 2 * dilation)
        self.spread = nn.Conv2d(channels, channels, kernel, padding=padding, dilation=(1, dilation))
        self.mix = silent(nn.Conv2d(channels, channels, 1))

    def forward(self, maps: Tensor) -> Tensor:
        return maps + self.mix(F.relu(self.spread(maps), inplace=True))


def averaged_down(grids: Tensor, side: int) -> Tensor:
    """(n, S, S, C) to (n, side, side, C), as `adaptive_avg_pool2d` would. Apple's MPS has that only for even shares."""
    shares = F.adaptive_avg_pool1d(torch.eye(grids.shape[1], device="cpu"), side).to(grids)
    return torch.einsum("nyxc,yi,xj->nijc", grids, shares, shares)
