"""Position logits (Equation 15), and the pairwise logits behind L_p."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..layers import mlp

NEVER = -1e4


class FixedHead(nn.Module):
    """One output for each position of one grid."""

    def __init__(self, width: int, cells: int, dropout: float) -> None:
        super().__init__()
        self.layers = mlp(width, 2 * width, cells, dropout)

    def forward(self, fused: Tensor, grid: tuple[int, int]) -> Tensor:
        return F.pad(self.layers(fused), (0, 1), value=NEVER)


def neighbour_logits(pairs: Tensor, none: Tensor) -> Tensor:
    """(B, 2, N, N) scores for "right of" and "below", and (B, N, 4) for "none", as (B, N, 4, N + 1)."""
    pairs = pairs.masked_fill(torch.eye(pairs.shape[-1], dtype=torch.bool, device=pairs.device), NEVER)
    by_side = torch.stack([pairs[:, 0], pairs[:, 0].mT, pairs[:, 1], pairs[:, 1].mT], dim=2)
    return torch.cat([by_side, none[..., None].to(by_side.dtype)], dim=-1)


class PairHead(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.project = nn.Linear(width, width // 4 * 4)

    def forward(self, fused: Tensor) -> Tensor:
        right, left, below, above = self.project(fused).chunk(4, dim=-1)
        pairs = torch.stack([right @ left.mT, below @ above.mT], dim=1) / math.sqrt(right.shape[-1])
        return neighbour_logits(pairs, pairs.new_full((*fused.shape[:2], 4), NEVER))
