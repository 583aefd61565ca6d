"""Seam scores: how well each side of each piece meets each other piece."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .backbone import SEGMENTS, SIDE_WIDTH

EMBEDDING = 32
# Some features match when equal across a seam, such as texture. These match when opposite, such as slope.
OPPOSITE = 10
TRAITS = 16


def facing(values: Tensor) -> tuple[Tensor, Tensor]:
    """(B, N, 4, ...) to right and lower sides (B, 2, N, 1, ...), and left and upper sides (B, 2, 1, N, ...)."""
    return values[:, :, 0::2].transpose(1, 2)[:, :, :, None], values[:, :, 1::2].transpose(1, 2)[:, :, None]


def neighbour_logits(pairs: Tensor, none: Tensor) -> Tensor:
    """(B, 2, N, N) scores for "right of" and "below", and (B, N, 4) for "none", as (B, N, 4, N + 1)."""
    pairs = pairs.masked_fill(torch.eye(pairs.shape[-1], dtype=torch.bool, device=pairs.device), -1e4)
    by_side = torch.stack([pairs[:, 0], pairs[:, 0].mT, pairs[:, 1], pairs[:, 1].mT], dim=2)
    return torch.cat([by_side, none[..., None].to(by_side.dtype)], dim=-1)


class SeamHead(nn.Module):
    """A seam's score is a product of embeddings, less a distance of traits, plus the likelihood of its colours."""

    def __init__(self, width: int, feature_width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(SIDE_WIDTH)
        self.context = nn.Linear(width, 4 * SIDE_WIDTH)
        self.gap = nn.Linear(width, SIDE_WIDTH)
        self.edge_features = nn.Linear(feature_width, SIDE_WIDTH, bias=False) if feature_width else None
        self.along = nn.ModuleList(nn.Conv2d(SIDE_WIDTH, SIDE_WIDTH, (1, 3), padding=(0, 1)) for _ in range(2))
        self.embed = nn.Linear(SIDE_WIDTH, EMBEDDING)
        self.traits = nn.Linear(SIDE_WIDTH, TRAITS)
        self.forecast = nn.Linear(SIDE_WIDTH, 4 * 3)
        self.color_weight = nn.Parameter(torch.full((3,), 0.15))
        self.side_none = nn.Linear(SIDE_WIDTH, 1)
        self.piece_none = nn.Linear(width, 4)
        with torch.no_grad():
            self.forecast.weight *= 0.1

    def forward(self, sides: Tensor, colors: Tensor, context: Tensor, gap: Tensor, edges: Tensor | None) -> Tensor:
        hints = self.context(context).unflatten(-1, (4, -1)) + self.gap(gap)[:, None, None]
        if self.edge_features is not None and edges is not None:
            hints = hints + self.edge_features(edges)
        maps = (self.norm(sides) + 0.3 * hints[..., None, :]).flatten(0, 2)[:, None].permute(0, 3, 1, 2)
        for layer in self.along:
            maps = maps + F.relu(layer(maps))
        sides = maps[:, :, 0].mT.reshape(sides.shape)
        pairs = self._product(sides) - self._distance(sides) + self._color_likelihood(sides, colors)
        return neighbour_logits(pairs, self.piece_none(context) + self.side_none(sides.mean(3))[..., 0])

    def _product(self, sides: Tensor) -> Tensor:
        first, second = facing(self.embed(sides))
        first = torch.cat([first[..., OPPOSITE:], -first[..., :OPPOSITE]], dim=-1).flatten(3)
        return first @ second.roll(-OPPOSITE, -1)[:, :, 0].flatten(3).mT / 60

    def _distance(self, sides: Tensor) -> Tensor:
        first, second = facing(self.traits(sides.unflatten(3, (-1, 2)).mean(4)).float())
        return 0.05 * torch.cdist(first.flatten(3), second[:, :, 0].flatten(3), p=1) - 5

    def _color_likelihood(self, sides: Tensor, colors: Tensor) -> Tensor:
        """Each side forecasts the colour in mid-gap, and its own doubt. Heavy tails forgive an outline in the gap."""
        forecast = self.forecast(sides.unflatten(3, (SEGMENTS, -1)).mean(4)).float()
        shift, near_slope, far_slope, doubt = forecast.chunk(4, dim=-1)
        edge, near, far = colors.unbind(-2)
        color = edge + (edge - near) * (near_slope + 0.2) + (near - far) * far_slope + 0.02 * shift
        first, second = facing(color.flatten(3))
        variance = torch.add(*facing((2 * doubt.clamp(max=6) - 6).exp().flatten(3) + 1e-5))
        surprise = torch.log(variance + (first - second).square()) - 0.5 * variance.log() + 2.5
        return -(surprise * self.color_weight.repeat(SEGMENTS)).sum(-1)
