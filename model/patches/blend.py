"""A weighted product of two models' probabilities."""

import torch
from torch import Tensor

from ..config import Inputs, Outputs
from ..paper.heads import NEVER

# Rows weigh cells, neighbours and "no neighbour". Columns are the frozen model and the head.
FROZEN_ALONE = ((1.0, 0.0),) * 3


def stored_scores(inputs: Inputs) -> Outputs | None:
    """While a patch head trains, the frozen model runs once, and its scores stand in for the pieces."""
    if not inputs.backbone or "positions" not in inputs.backbone:
        return None
    return Outputs(inputs.backbone["positions"], inputs.backbone["neighbours"], None, None, None)


def blend(frozen: Outputs, head: Outputs, weights: Tensor) -> Outputs:
    """`weights` are laid out as `FROZEN_ALONE`, and none is negative."""
    cells = frozen.positions.float().log_softmax(-1)
    placed = weights[0, 0] * cells[..., :-1] + weights[0, 1] * head.positions[..., :-1].float()
    # The cache holds no strangers, so their chance stays the frozen model's.
    inside = placed.log_softmax(-1) + cells[..., :-1].logsumexp(-1, keepdim=True)

    seams = torch.stack([one.neighbours.float().log_softmax(-1) for one in (frozen, head)], dim=-1)
    pieces = seams.shape[1]
    itself = torch.eye(pieces, pieces + 1, dtype=torch.bool, device=seams.device)[:, None]
    neighbours = (seams * weights[[1] * pieces + [2]]).sum(-1).masked_fill(itself, NEVER)
    return head._replace(positions=torch.cat([inside, cells[..., -1:]], dim=-1), neighbours=neighbours)
