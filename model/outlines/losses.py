"""What the outline networks learn."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from .points import Described, facing
from .rings import padded

CRACK_WEIGHT = 0.5
# A sum, not a mean, so that a puzzle with few moves does not count for more.
USUAL_MOVES = 20


class Opposites(NamedTuple):
    """The truth about each point."""

    partners: Tensor  # (P, K) the points opposite. P stands for none.
    shares: Tensor  # (P, K) adding up to 1
    offsets: Tensor  # (P,) how far outside it the true crack ran


def point_loss(described: Described, truth: Opposites, asked: Tensor) -> Tensor:
    """Cross-entropy of the opposite point among all, for the `asked` points, and a Laplace loss for the crack."""
    codes, others, alone = described.codes[asked], facing(described.codes), described.alone[asked]
    total = torch.logaddexp(_log_sum_exp(codes @ padded(others).T), alone)
    partners = truth.partners[asked]
    met = (codes[:, None] * others[partners.clamp(max=len(others) - 1)]).sum(2)
    met = torch.where(partners < len(others), met, alone[:, None])
    crack = (described.offsets - truth.offsets).abs() / described.spreads + described.spreads.log()
    return (total - (met * truth.shares[asked]).sum(1)).mean() + CRACK_WEIGHT * crack.mean()


def _log_sum_exp(logits: Tensor) -> Tensor:
    """By way of the fused softmax, which is several times quicker on a CPU."""
    return logits[:, 0] - logits.log_softmax(1)[:, 0]


def move_loss(scores: Tensor, moves: Tensor, prior: Tensor, right: Tensor) -> Tensor:
    """`scores` are of contacts, `moves` says whose they are, and `right` is from 0 to 1 for each move."""
    totals = prior.expand(len(right)).index_add(0, moves, scores)
    return F.binary_cross_entropy_with_logits(totals, right, reduction="sum") / USUAL_MOVES
