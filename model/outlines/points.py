"""The first look: what each point of an outline expects to find opposite it, and where the true crack ran."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..layers import silent
from .rings import RingBlock, Rings, padded
from .sizes import DEPTHS, LINES, STEP

WIDTH, CODE = 128, 64
NEAR_DILATIONS, FAR_DILATIONS = (1, 2, 4, 8), (16, 1, 3, 1)
SHAPE_STEPS = (1, 2, 3, 5, 8, 13, 21, 34)
FEATURES = 4 * len(SHAPE_STEPS) + 15 * len(DEPTHS)
# To brightness and two opponent colours, and the least spread of each that is taken for picture.
OPPONENTS = torch.tensor([[1 / 3, 1 / 2, 1 / 4], [1 / 3, 0, -1 / 2], [1 / 3, -1 / 2, 1 / 4]])
LEAST_SPREAD = torch.tensor([8.0, 3.0, 2.0])
# The directions of lines are mostly faint, so they are multiplied by this.
LOUD = 4


class Traced(NamedTuple):
    """P points of N outlines."""

    lengths: Tensor  # (N,)
    points: Tensor  # (P,) complex
    normals: Tensor  # (P,) complex
    colors: Tensor  # (P, 2, depths, 4)
    lines: Tensor  # (P, reaches, folds) complex: which way the picture's lines run, against the normal


class Described(NamedTuple):
    hidden: Tensor  # (P, WIDTH)
    codes: Tensor  # (P, CODE). The logit that two points meet is one's code times the other's `facing` code.
    alone: Tensor  # (P,) the logit that nothing lies opposite
    offsets: Tensor  # (P,) how far outside the point the true crack ran
    spreads: Tensor  # (P,) how far off that is likely to be
    edges: Tensor  # (P, 5, 3) the colours at the shallowest depths
    lines: Tensor  # as traced


def facing(codes: Tensor) -> Tensor:
    """The two sides of a crack agree in some things, such as colour, and are opposed in others, such as curvature."""
    return torch.cat([codes[:, : CODE // 2], -codes[:, CODE // 2 :]], 1)


class PointNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(FEATURES, WIDTH)
        self.lines = silent(nn.Linear(3 * LINES, WIDTH, bias=False))
        self.told = silent(nn.Linear(3, 2 * WIDTH, bias=False))
        self.near = nn.ModuleList(RingBlock(WIDTH, dilation) for dilation in NEAR_DILATIONS)
        self.context = nn.Linear(2 * WIDTH, WIDTH)
        self.far = nn.ModuleList(RingBlock(WIDTH, dilation) for dilation in FAR_DILATIONS)
        self.code, self.crack = nn.Linear(WIDTH, CODE), nn.Linear(WIDTH, 3)
        self.log_length = nn.Parameter(torch.tensor([1.6]))

    def forward(self, traced: Traced, wear: float | None = None, palette: Tensor | None = None) -> Described:
        """`wear` is the median of the offsets, if known. `palette` is the puzzle's, if these are only some pieces."""
        rings = Rings(traced.lengths)
        with torch.autocast(traced.points.device.type, enabled=False):
            palette = palette_of(traced.colors) if palette is None else palette
            colors = _colors(traced.colors, palette, rings)
            features = torch.cat([_shape(traced, rings), colors.flatten(1)], 1)
            early, late = self.told(features.new_tensor(_wear(wear))).chunk(2)
            lines = torch.cat([torch.view_as_real(traced.lines), traced.lines.abs()[..., None]], 3).flatten(1)
        hidden = self.embed(padded(features)) + self.lines(padded(LOUD * lines))
        hidden = hidden + early.to(hidden.dtype)
        for block in self.near:
            hidden = block(hidden, rings)
        # Wear is best judged over the whole piece, and the whole puzzle.
        pieces = F.layer_norm(rings.sums(F.silu(hidden)) / traced.lengths[:, None], (WIDTH,))
        with torch.autocast(hidden.device.type, enabled=False):
            context = self.context(torch.cat([pieces, pieces.mean(0).expand_as(pieces)], 1)) + late
        hidden = hidden + rings.spread(context).to(hidden.dtype)
        for block in self.far:
            hidden = block(hidden, rings)
        hidden = F.layer_norm(hidden, (WIDTH,))
        codes = F.normalize(self.code(hidden)[: rings.points].float()) * self.log_length.exp()
        alone, offsets, spreads = self.crack(hidden)[: rings.points].float().unbind(1)
        alone = 4 * alone + 0.6 * (2 * self.log_length).exp()
        edges = colors[:, :5, :3].contiguous()
        return Described(hidden, codes, alone, 3 * offsets, spreads.exp() + 0.2, edges, traced.lines)


def squashed(values: Tensor) -> Tensor:
    """Faint differences count, and strong ones do not drown them."""
    return values * (1 + values.abs()).rsqrt()


def _wear(wear: float | None) -> list[float]:
    return [0.0] * 3 if wear is None else [2.0, 0.6 * (wear - 3), 2 * (max(wear, 0) ** 0.5 - 1.5)]


def _shape(traced: Traced, rings: Rings) -> Tensor:
    """Where the outline goes, before and after each point, as seen from that point."""
    by = [sign * count for count in SHAPE_STEPS for sign in (-1, 1)]
    others = traced.points[torch.stack([rings.ahead(count) for count in by], 1)[: rings.points]]
    seen = (others - traced.points[:, None]) * traced.normals.conj()[:, None]
    lengths = STEP * torch.tensor(by, device=seen.device)
    return torch.cat([squashed(8 * seen.real * lengths.abs() ** -0.9), 3 * (1 - seen.imag / lengths)], 1)


def _centred(read: Tensor, mean: Tensor) -> Tensor:
    """What lies outside a piece takes the mean colour."""
    inside = read[..., 3:] / 255
    return (read[..., :3].float() @ OPPONENTS.to(read.device) - inside * mean) / inside.clamp(min=0.3)


def palette_of(read: Tensor) -> Tensor:
    """The mean and the spread of a puzzle's colours, so that pale plaster is read as keenly as a photograph."""
    sample = read[:: 1 + len(read) // 1000].flatten(0, 2).float()
    mean = 255 * sample[:, :3].sum(0) @ OPPONENTS.to(read.device) / sample[:, 3].sum().clamp(min=1)
    return torch.stack([mean, _centred(sample, mean).square().mean(0).sqrt() + LEAST_SPREAD.to(read.device)])


def _colors(read: Tensor, palette: Tensor, rings: Rings) -> Tensor:
    inside, halves = read[..., 3:] / 255, _centred(read, palette[0]) / palette[1]
    whole = (halves[:, 0] + halves[:, 1]) / 2
    before, after, *further = (whole.index_select(0, rings.ahead(by)[: rings.points]) for by in (-1, 1, -5, -2, 2, 5))
    around = sum(further) / len(further)
    fine = halves[:, 1, :, :1] - halves[:, 0, :, :1], (before + after - 2 * whole)[..., :1]
    changes = torch.cat([*fine, after - before, whole - around, whole - whole.roll(-1, 1)], 2)
    return torch.cat([1.5 * whole, squashed(12 * changes) / 2, 2 - inside[:, 0] - inside[:, 1]], 2)
