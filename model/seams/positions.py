"""Position logits for any grid and any turn, and the second passes that come before them."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import Inputs
from ..layers import mlp, silent
from ..paper.alignment import RegionAlignment
from ..paper.hierarchy import Text

WAVES = 5
COORDINATES = (WAVES + 2) ** 2 + 2


def coordinates(grid: tuple[int, int], device: torch.device) -> Tensor:
    """Describe each cell of any grid by cosines of its place, whether it is on a border, and the grid's size."""

    def axis(count: int) -> Tensor:
        index = torch.arange(count, device=device)[:, None]
        waves = torch.cos(math.pi * (index + 0.5) / count * torch.arange(WAVES, device=device))
        return torch.cat([waves, index == 0, index == count - 1], dim=1)

    cells = torch.kron(axis(grid[0]), axis(grid[1]))
    return torch.cat([cells, cells.new_tensor([2 / grid[0], 2 / grid[1]]).expand(len(cells), 2)], dim=1)


def anchored(embed: nn.Module, inputs: Inputs) -> Tensor:
    """(B, N, d): the embedded cell of each piece whose place was given, and zeros for the others."""
    return embed(coordinates(inputs.grid, inputs.anchors.device))[inputs.anchors] * (inputs.anchors >= 0)[..., None]


class CoordinateHead(nn.Module):
    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.piece = mlp(width, 2 * width, width + 1, dropout)
        self.cell = mlp(COORDINATES, width, width)

    def forward(self, fused: Tensor, grid: tuple[int, int]) -> Tensor:
        piece = self.piece(fused)
        cells = self.cell(coordinates(grid, fused.device))
        return torch.cat([piece[..., :-1] @ cells.T, 3 * piece[..., -1:] - 3], dim=-1)


class TurnedHead(nn.Module):
    """Position logits for each of the four ways that a piece may lie."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.turn = mlp(width, 2 * width, 4 * (width + 1), dropout)
        self.cell = mlp(COORDINATES, width, width)
        self.stranger = silent(nn.Linear(width, 1))
        silent(self.turn[-1])

    def forward(self, fused: Tensor, grid: tuple[int, int]) -> Tensor:
        turns = self.turn(fused).unflatten(-1, (4, -1))
        cells = turns[..., :-1] @ self.cell(coordinates(grid, fused.device)).T
        stranger = (3 * self.stranger(fused) - 3)[:, :, None].expand(-1, -1, 4, -1)
        return (torch.cat([cells, stranger], dim=-1) + turns[..., -1:]).flatten(2)


class NeighbourPass(nn.Module):
    """A second pass before positions are scored: each piece reads its likely neighbours, twice over."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.reads = nn.ModuleList(nn.Linear(4 * (width + 1), width) for _ in range(2))
        self.layers = nn.ModuleList(
            nn.TransformerEncoderLayer(width, heads, 2 * width, 0.0, batch_first=True, norm_first=True)
            for _ in range(2)
        )
        self.norm = nn.LayerNorm(width)

    def forward(self, fused: Tensor, neighbours: Tensor) -> Tensor:
        likely = neighbours.detach().softmax(-1)
        for read, layer in zip(self.reads, self.layers):
            around = (likely[..., :-1].flatten(1, 2) @ fused).view(*fused.shape[:2], -1)
            fused = layer(fused + read(torch.cat([around, likely[..., -1]], dim=-1)))
        return self.norm(fused)


class SecondRegions(nn.Module):
    """Region alignment once more, with the windows laid on a first answer and told where they lie."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.place = nn.Linear(COORDINATES, width)
        self.regions = RegionAlignment(width, heads)
        self.mix = silent(nn.Linear(width, width))

    def forward(self, head: nn.Module, fused: Tensor, text: Text, grid: tuple[int, int]) -> Tensor:
        """The mean of `head`'s logits before and after, so that the first answer is trained too."""
        first = head(fused, grid)
        belief = first.detach()[..., :-1].softmax(-1)
        cells = F.normalize(belief.mT, p=1, dim=-1) @ fused + self.place(coordinates(grid, fused.device))
        return (first + head(fused + self.mix(belief @ self.regions(cells, text.tokens, text.mask, grid)[0]), grid)) / 2
