"""Seam scores: how well each side of each piece meets each other piece."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import ModelConfig
from ..layers import Residual, silent
from ..paper.heads import NEVER, neighbour_logits
from .backbone import PIECES_AT_ONCE, SIDE_WIDTH
from .colors import SEGMENTS

EMBEDDING = 32
# Some features match when equal across a seam, such as texture. These match when opposite, such as slope.
OPPOSITE = 10
TRAITS = 16
# Among a turned piece's eight sides: its right, left, lower and upper one, read clockwise around it.
CLOCKWISE = [0, 5, 6, 3]
# The same four, read anticlockwise.
ANTICLOCKWISE = [4, 1, 2, 7]
# Devices on which `torch.cdist` has no backward pass at our lowest torch.
NO_CDIST_GRADIENT = ("mps",)


class Edges(NamedTuple):
    """All that a seam's score needs of one side. Each is (B, N, sides, features)."""

    vector: Tensor
    traits: Tensor
    color: Tensor  # forecast for the middle of the gap
    variance: Tensor
    sway: Tensor  # how far the piece's own light may have moved that colour; no features without `uneven_light`

    def map(self, change: Callable[[Tensor], Tensor]) -> "Edges":
        return Edges(*map(change, self))


def _distances(first: Tensor, second: Tensor) -> Tensor:
    if first.requires_grad and first.device.type in NO_CDIST_GRADIENT:
        return (first[..., :, None, :] - second[..., None, :, :]).abs().sum(-1)
    return torch.cdist(first, second, p=1)


def mated(vector: Tensor) -> Tensor:
    """`mated(a.vector) @ b.vector.mT` is the first term of `SeamHead.match`: a cheap way to find candidates."""
    signs = vector.new_ones(EMBEDDING)
    signs[:OPPOSITE] = -1
    return vector * (signs / 60).repeat(vector.shape[-1] // EMBEDDING)


class SeamHead(nn.Module):
    """A seam's score is a product of embeddings, less a distance of traits, plus the likelihood of its colours."""

    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        width, features = config.width, config.feature_width if config.feature_views > 1 else 0
        self.norm = nn.LayerNorm(SIDE_WIDTH)
        self.context = nn.Linear(width, 4 * SIDE_WIDTH)
        self.gap = nn.Linear(width, SIDE_WIDTH)
        self.edge_features = nn.Linear(features, SIDE_WIDTH, bias=False) if features else None
        self.along = nn.ModuleList(nn.Conv2d(SIDE_WIDTH, SIDE_WIDTH, (1, 3), padding=(0, 1)) for _ in range(2))
        self.embed = nn.Linear(SIDE_WIDTH, EMBEDDING)
        self.traits = nn.Linear(SIDE_WIDTH, TRAITS)
        self.forecast = nn.Linear(SIDE_WIDTH, 4 * 3)
        self.color_weight = nn.Parameter(torch.full((3,), 0.15))
        self.side_none = nn.Linear(SIDE_WIDTH, 1)
        self.piece_none = nn.Linear(width, 4)
        with torch.no_grad():
            self.forecast.weight *= 0.1
        self.residuals = nn.Sequential(*(Residual(SIDE_WIDTH, (1, 3), 3) for _ in range(config.refinement)))
        self.gate = silent(nn.Linear(width, SIDE_WIDTH + EMBEDDING + TRAITS + 3)) if config.uneven_light else None
        self.turned_context = silent(nn.Linear(width, 4 * SIDE_WIDTH + 4)) if config.turns else None

    def describe(
        self, seen: dict[str, Tensor], context: Tensor, setting: Tensor, uneven: Tensor | None, edges: Tensor | None
    ) -> tuple[Edges, Tensor]:
        """Each side's `Edges`, and its logit (B, N, 4) for having no neighbour."""
        hints, none = self.context(context).unflatten(-1, (4, -1)), self.piece_none(context)
        directions = seen["sides"].shape[2] // 4
        if directions > 1 and self.turned_context is not None:
            # What holds for one side of an upright piece says little about the same side of a turned one.
            own = self.turned_context(context)
            hints = hints.mean(2, keepdim=True) + own[..., 4:].unflatten(-1, (4, -1))
            none = none.mean(2, keepdim=True) + own[..., :4]
        hints = hints + self.gap(setting)[:, None, None]
        if self.edge_features is not None and edges is not None:
            hints = hints + self.edge_features(edges)
        hints = hints.repeat(1, 1, directions, 1)
        chunks = [slice(start, start + PIECES_AT_ONCE) for start in range(0, context.shape[1], PIECES_AT_ONCE)]
        parts = [self._describe({k: v[:, c] for k, v in seen.items()}, hints[:, c], setting, uneven) for c in chunks]
        *fields, side_none = parts[0] if len(parts) == 1 else (torch.cat(field, 1) for field in zip(*parts))
        return Edges(*fields), none + side_none.unflatten(2, (directions, 4)).mean(2)

    def _describe(
        self, seen: dict[str, Tensor], hints: Tensor, setting: Tensor, uneven: Tensor | None
    ) -> tuple[Tensor, ...]:
        sides, colors = self.norm(seen["sides"]), seen["colors"]
        if self.gate is not None and uneven is not None:
            gates = (1 + self.gate(setting).float())[:, None, None, None].split([SIDE_WIDTH, EMBEDDING, TRAITS, 3], -1)
            sides = sides * gates[0]
        maps = (sides + 0.3 * hints[..., None, :]).flatten(0, 2)[:, None].permute(0, 3, 1, 2)
        for layer in self.along:
            maps = maps + F.relu(layer(maps))
        sides = self.residuals(maps)[:, :, 0].mT.reshape(sides.shape)
        vector, traits = self.embed(sides), self.traits(sides.unflatten(3, (-1, 2)).mean(4)).float()
        forecast = self.forecast(sides.unflatten(3, (SEGMENTS, -1)).mean(4)).float()
        shift, near_slope, far_slope, doubt = forecast.chunk(4, dim=-1)
        edge, near, far = colors.unbind(-2)
        color = edge + (edge - near) * (near_slope + 0.2) + (near - far) * far_slope + 0.02 * shift
        variance, sway = (2 * doubt.clamp(max=6) - 6).exp() + 1e-5, color[..., :0]
        if self.gate is not None and uneven is not None:
            vector, traits = vector * gates[1], traits * gates[2]
            sway = 0.05 * seen["levels"] * gates[3] * uneven.float().sigmoid().view(-1, 1, 1, 1, 1)
        fields = (field.flatten(3) for field in (vector, traits, color, variance, sway))
        return *fields, self.side_none(sides.mean(3))[..., 0]

    def match(self, first: Edges, second: Edges) -> Tensor:
        """Logits (..., P, Q) for sides (..., P, features) and (..., Q, features), both read in one direction."""
        product = mated(first.vector) @ second.vector.mT
        return product - (0.05 * _distances(first.traits, second.traits) - 5) + self._colors(first, second)

    def _colors(self, first: Edges, second: Edges) -> Tensor:
        """Each side forecasts the colour in mid-gap, and its own doubt. Heavy tails forgive an outline in the gap."""
        first, second = first.map(lambda x: x[..., :, None, :]), second.map(lambda x: x[..., None, :, :])
        step, variance = first.color - second.color, first.variance + second.variance
        cost: Tensor | float = 0.0
        if first.sway.shape[-1]:
            # The likeliest difference of light, in deviations of its prior, is taken out of the step and paid for.
            sway, by_channel = first.sway + second.sway, torch.eye(3, device=step.device).repeat(SEGMENTS, 1)
            trust = sway / variance
            with torch.autocast("cuda" if step.is_cuda else "cpu", enabled=False):
                precision = 1 + (trust * sway) @ by_channel
                light = (trust * step) @ by_channel / precision
                step = step - sway * (light @ by_channel.T)
            cost = ((light.square() / 3).log1p() * 3 + 0.5 * precision.log()).mul(self.color_weight).sum(-1)
        surprise = torch.log(variance + step.square()) - 0.5 * variance.log() + 2.5
        return -(surprise * self.color_weight.repeat(SEGMENTS)).sum(-1) - cost

    def forward(self, edges: Edges, none: Tensor) -> Tensor:
        """Every side against every side that it could meet, as `Outputs.neighbours`."""
        if edges.vector.shape[2] == 4:
            first, second = (edges.map(lambda x, s=s: x[:, :, s::2].transpose(1, 2)) for s in (0, 1))  # type: ignore[misc]
            return neighbour_logits(self.match(first, second), none)
        pairs = self.match(
            edges.map(lambda x: x[:, :, CLOCKWISE].flatten(1, 2)),
            edges.map(lambda x: x[:, :, ANTICLOCKWISE].flatten(1, 2)),
        )
        owner = torch.arange(pairs.shape[1], device=pairs.device) // 4
        pairs = ((pairs + pairs.mT) / 2).masked_fill(owner[:, None] == owner, NEVER)
        return torch.cat([pairs.unflatten(1, (-1, 4)), none[..., None].to(pairs.dtype)], dim=-1)
