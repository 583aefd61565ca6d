"""A small network that knows how print and pictures run on across a cut.

A *band* is the paper along an edge: (rows, DEPTH), with the edge on its left. So the bands of two edges that meet run
in opposite directions. Every STEP rows get a code, and the codes of facing rows multiply to their share of the log-odds
that the edges were one. Nothing in this depends on which way up the paper lies.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

# In pixels at about 150 dpi, so two letters deep.
DEPTH = 24
STEP = 2
# A band holds ink from 0, for bare paper, to 1. Where the paper is narrower than a band, it holds this.
BEYOND = -0.5
# So does the band of a worn tile, for this many pixels at its edge, which stand for the paper that was lost.
WORN = 3
# Less ink than this is no print.
FAINT = 0.18
# Small writing is enlarged for the network by no more than this.
ENLARGED = 1.5
CODE = 32
WIDTH = 96
# In training, the evidence of this many steps is one verdict. They span a line of text.
WINDOW = 16
# Rivals weigh this much against the true partner, so that a low score is trained as well as a high one.
RIVALS = 6.0
# The share of that weight that goes to other cuts through the same lines.
SAME_LINES = 0.7
# The share that goes to the true partner when it is out of level.
SLIPPED = 0.1
# The share that goes to strangers.
STRANGERS = 0.2
# In steps: how far the true partner is put out of level.
SLIPS = (-4, -2, 2, 4)


class InkNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.strokes = nn.Sequential(
            nn.Conv2d(1, 32, 4, 2, 1),
            nn.ReLU(inplace=True),
            nn.Conv2d(32, 32, 3, (2, 1), 1),
            nn.BatchNorm2d(32),
            nn.ReLU(inplace=True),
            nn.Conv2d(32, WIDTH, (DEPTH // 4, 3), padding=(0, 1)),
        )
        self.letters = nn.ModuleList(
            nn.Sequential(
                nn.BatchNorm2d(WIDTH),
                nn.ReLU(inplace=True),
                nn.Conv2d(WIDTH, WIDTH, (1, 3), padding=(0, reach), dilation=(1, reach)),
                nn.ReLU(inplace=True),
                nn.Conv2d(WIDTH, WIDTH, 1),
            )
            for reach in (1, 3, 2)
        )
        self.fits: dict[str, np.ndarray] = {}  # small scores that read its output, and are stored with it
        self.out = nn.Conv2d(WIDTH, CODE + 4, 1)

    def forward(self, bands: Tensor) -> tuple[Tensor, Tensor]:
        """(B, steps, CODE) codes, and (B, steps, 4) evidence that the print lies at each anticlockwise quarter turn."""
        # Convolutions along the last axis are twice as quick.
        x = self.strokes((3 * bands.mT[:, None]).contiguous(memory_format=torch.channels_last))
        for block in self.letters:
            x = x + block(x)
        found = self.out(x)[:, :, 0].mT.float()
        return found[..., :CODE] / 2, found[..., CODE:] / WINDOW


def opposed(codes: Tensor) -> Tensor:
    """Half of each code changes sign, so that an edge need not resemble its partner."""
    kept, changed = codes.chunk(2, -1)
    return torch.cat([kept, -changed], -1)


def facing(codes: Tensor) -> Tensor:
    """Codes as the edge across the cut meets them."""
    return opposed(codes).flip(-2)


def ink_losses(network: InkNetwork, bands: Tensor, turns: Tensor) -> tuple[Tensor, Tensor]:
    """For joins and for the way up. `bands` are (pages, 2, cuts, rows, DEPTH): right of each cut, then left of it."""
    codes, ups = (found.unflatten(0, bands.shape[:3]) for found in network(bands.flatten(0, 2)))
    with torch.autocast(bands.device.type, enabled=False):
        right, left = codes[:, 0], facing(codes[:, 1])
        labels = (turns[:, None] + torch.tensor([0, 2], device=turns.device)) % 4
        up = F.cross_entropy(ups.sum(3).flatten(0, 2), labels.flatten().repeat_interleave(bands.shape[2]))
        return _join_loss(right, left), up


def _join_loss(right: Tensor, left: Tensor) -> Tensor:
    """Half is logistic, so that a score is the log of how much likelier a true partner is than a rival to look so.

    The other half only ranks the cuts through the same lines, which is quicker to learn from.
    """

    def windows(codes: Tensor) -> Tensor:
        return codes.unflatten(2, (-1, WINDOW)).flatten(3).transpose(1, 2)

    def rejected(scores: Tensor) -> Tensor:
        return F.softplus(scores - prior).mean()

    prior, seen = torch.tensor(RIVALS).log().item(), windows(right)
    scores = seen @ windows(left).mT
    others = ~torch.eye(scores.shape[-1], dtype=torch.bool, device=scores.device)
    slipped = torch.stack([(seen * windows(left.roll(slip, 2))).sum(-1) for slip in SLIPS])
    # Another page, other lines of the same page, and the same lines upside down.
    strangers = [left.roll(1, 0), left.roll(3 * WINDOW // 2, 2), facing(right)]
    wrong = SAME_LINES * rejected(scores[..., others]) + SLIPPED * rejected(slipped)
    wrong = wrong + STRANGERS * rejected(torch.stack([seen @ windows(one).mT for one in strangers]))
    ranked = -(scores.log_softmax(-1) + scores.log_softmax(-2)).diagonal(0, -2, -1).mean() / 2
    return (F.softplus(prior - scores.diagonal(0, -2, -1)).mean() + RIVALS * wrong + ranked) / 2
