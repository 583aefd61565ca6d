"""The second look: with two pieces laid together, read along their seam from both sides."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..layers import silent
from .points import LOUD, Described, facing, squashed
from .points import WIDTH as POINT_WIDTH
from .rings import RingBlock, Rings, padded
from .sizes import FOLDS, LINES

WIDTH, FEATURES = 64, 31
NEAR_DILATIONS, FAR_DILATIONS = (1, 3, 8), (2, 5)
# So many points make a usual seam.
USUAL_LENGTH = 40


class SeamNetwork(nn.Module):
    """Each contact gets a score. Their sum, plus `prior`, is the log-odds that two groups lie rightly together."""

    def __init__(self) -> None:
        super().__init__()
        self.sides = nn.Linear(POINT_WIDTH, 2 * WIDTH)
        self.embed = nn.Linear(FEATURES + WIDTH, WIDTH)
        self.lines = silent(nn.Linear(3 * LINES, WIDTH, bias=False))
        self.blocks = nn.ModuleList(RingBlock(WIDTH, dilation) for dilation in NEAR_DILATIONS)
        self.context = nn.Linear(WIDTH, WIDTH)
        self.far = nn.ModuleList(RingBlock(WIDTH, dilation) for dilation in FAR_DILATIONS)
        self.verdict = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.SiLU(), nn.Linear(WIDTH, 1))
        self.direct = nn.Linear(WIDTH, 1, bias=False)
        self.prior = nn.Parameter(torch.tensor([-3.0]))

    def forward(
        self, described: Described, lengths: Tensor, points: Tensor, others: Tensor, measures: Tensor
    ) -> Tensor:
        rings, points, others, measures = Rings(lengths), padded(points), padded(others), padded(measures)
        own, theirs = (
            F.linear(described.hidden.index_select(0, index), weight, bias)
            for index, weight, bias in zip((points, others), self.sides.weight.chunk(2), self.sides.bias.chunk(2))
        )
        agreement = described.codes.index_select(0, points) * facing(described.codes.index_select(0, others))
        features = _features(measures, (described.spreads[points] + described.spreads[others]).detach())
        hidden = self.embed(
            torch.cat([features, _steps(*(described.edges[index, :3] for index in (points, others))), agreement], 1)
        ) + 0.3 * (own + theirs + own * theirs)
        hidden = hidden + self.lines(_parallel(described.lines[points], described.lines[others], measures))
        for block in self.blocks:
            hidden = block(hidden, rings)
        # A step in light or a wider gap means little if the whole seam shares it.
        means = rings.sums(F.layer_norm(hidden, (WIDTH,))) / lengths[:, None]
        with torch.autocast(means.device.type, enabled=False):
            context = self.context(means)
        hidden = hidden + rings.spread(context).to(hidden.dtype)
        for block in self.far:
            hidden = block(hidden, rings)
        sums = rings.sums(F.silu(F.layer_norm(hidden, (WIDTH,))))
        with torch.autocast(sums.device.type, enabled=False):
            pooled = torch.cat([sums / USUAL_LENGTH, sums / (lengths[:, None] + 4)], 1)
            return 4 * (self.verdict(pooled) + self.direct(sums / USUAL_LENGTH))[:, 0]


def _parallel(own: Tensor, theirs: Tensor, measures: Tensor) -> Tensor:
    """How well the lines on the two sides agree in direction, as the pieces lie."""
    angles = torch.atan2(measures[:, 5], measures[:, 4])[:, None, None] * measures.new_tensor(FOLDS)
    products = own * theirs.conj() * torch.complex(angles.cos(), angles.sin())
    return squashed(LOUD**2 * torch.cat([products.real, products.imag.abs(), products.abs()], 1).flatten(1))


def _steps(own: Tensor, theirs: Tensor) -> Tensor:
    """The steps in colour across the seam, beside those within each piece. Where a crack is tight, they are alike."""
    across, within = own - theirs, (own[:, 0] - own[:, 2]).abs() + (theirs[:, 0] - theirs[:, 2]).abs()
    together = torch.cat([across[:, 0], across[:, 1], across.abs().flatten(1), within.sum(1, keepdim=True)], 1)
    return squashed(12 * together) / 2


def _features(measures: Tensor, spreads: Tensor) -> Tensor:
    gap, bare_gap, aside, slide, cos, sin, odds, best_odds, begins = measures.unbind(1)
    lengths = [(length / 2).asinh() for length in (gap, bare_gap, aside, slide)]
    fits = [(gap / spreads).asinh(), 2 / (1 + (gap / spreads) ** 2), spreads.log(), gap.abs().log1p(), slide.abs() / 4]
    chances = [(value.clamp(min=-16) + 6) / 3 for value in (odds, best_odds)]
    return torch.stack([*lengths, *fits, *chances, 2 * (1 - cos), 3 * sin, 3 * sin.abs(), 3 * begins], 1)
