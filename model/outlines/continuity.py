"""The print check: given that two outlines fit, does the print run on across their seam?

Sheets that were torn together have the same outlines, which leaves the other two looks nothing to go by.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .points import OPPONENTS, squashed
from .rings import RingBlock, Rings, padded

WIDTH = 48
DILATIONS = (1, 2, 6)
# It reads so many of the shallowest depths, which reach past a fringe or a halo.
SHALLOW = 6
FEATURES, TOTALS = 22 * SHALLOW + 1, 5 * SHALLOW
# In grey levels: a difference that is plainly seen.
PLAIN = 12.0
# In pixels. Across a wider gap, print says little.
TIGHT = 6.0
# So many points make a usual seam.
USUAL_LENGTH = 40


class ContinuityNetwork(nn.Module):
    """A seam's score is the log of how much likelier its two sides are to come from one sheet than from two."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(FEATURES, WIDTH)
        self.blocks = nn.ModuleList(RingBlock(WIDTH, dilation) for dilation in DILATIONS)
        self.verdict = nn.Sequential(nn.Linear(2 * WIDTH + TOTALS, 2 * WIDTH), nn.SiLU(), nn.Linear(2 * WIDTH, 1))
        self.direct = nn.Linear(WIDTH, 1, bias=False)

    def forward(self, lengths: Tensor, own: Tensor, theirs: Tensor, gaps: Tensor) -> Tensor:
        """`own` and `theirs` are (points, 2, SHALLOW, 4), as they were traced, and lie opposite each other."""
        rings, own, theirs = Rings(lengths), _tones(own), _tones(theirs)
        hidden = self.embed(padded(_features(own, theirs, gaps, rings)))
        for block in self.blocks:
            hidden = block(hidden, rings)
        sums = rings.sums(F.silu(F.layer_norm(hidden, (WIDTH,))))
        totals = _totals(own[..., 0], theirs[..., 0], gaps, rings)
        pooled = torch.cat([sums / USUAL_LENGTH, sums / (lengths[:, None] + 4), totals], 1)
        return 4 * (self.verdict(pooled) + self.direct(sums / USUAL_LENGTH))[:, 0]


def _tones(read: Tensor) -> Tensor:
    return read[..., :3].float() @ OPPONENTS.to(read.device) * (255 / PLAIN) / read[..., 3:].float().clamp(min=60)


def _totals(own: Tensor, theirs: Tensor, gaps: Tensor, rings: Rings) -> Tensor:
    """Over each seam and at each depth: how the greys' steps across compare with those inwards and along."""

    def energy(steps: Tensor) -> Tensor:
        return rings.sums(padded(steps.square().sum(1) / (1 + (gaps[:, None] / TIGHT) ** 4))).add(2).log()

    before = rings.ahead(-2)[: rings.points]
    across, inwards = energy(own - theirs), energy(torch.cat([grey - grey.roll(-1, 2) for grey in (own, theirs)], 1))
    along = [grey - grey[before] for grey in (own, theirs)]
    agreeing, differing = energy(along[0] + along[1]), energy(along[0] - along[1])
    ratios = across - inwards, agreeing - differing, across - energy(own - theirs[before])
    return torch.cat([*(2 * ratio for ratio in ratios), agreeing / 2 - 2, across / 2 - 2], 1)


def _features(own: Tensor, theirs: Tensor, gaps: Tensor, rings: Rings) -> Tensor:
    """Steps across the seam, along it and inwards from it. None depends on how light the paper is."""
    around, across = [rings.ahead(by)[: rings.points] for by in (-3, -1, 1, 3)], own - theirs
    greys = own[..., 0], theirs[..., 0]
    details = [squashed(grey - sum(grey.mean(1, keepdim=True)[index] for index in around) / 4) for grey in greys]
    inwards = [squashed(grey - grey.roll(-1, 2)) for grey in greys]
    colors = squashed(3 * across[..., 1:].mean(1)), (3 * across[..., 1:].mean(1)).abs().log1p()
    steps = squashed(across[..., 0]), (3 * across[..., 0]).abs().log1p(), (details[0] - details[1]).abs()
    parts = [*colors, *steps, *details, *inwards, squashed(details[0] * details[1]), inwards[0] * inwards[1]]
    return torch.cat([*(part.flatten(1) for part in parts), (gaps[:, None] / 2).asinh()], 1)
