"""Which way up a whole picture belongs, read linearly from a frozen encoder's pooled features."""

import torch
from torch import Tensor

from ..paper.hierarchy import standardised


def every_turn_logits(features: Tensor, weights: Tensor) -> Tensor:
    """Logits that a picture needs each anticlockwise quarter turn.

    `features` are (..., 4, views, width), of the picture at each turn, so that a liking for one answer cancels out.
    """
    logits = standardised(features).flatten(-2) @ weights
    return torch.stack([logits[..., shown, :].roll(shown, -1) for shown in range(4)]).sum(0)
