"""A weighted product of two models' probabilities."""

import math

import torch
from torch import Tensor

from ..config import Inputs, Outputs
from ..paper.heads import NEVER

# Rows weigh cells, neighbours and "no neighbour". Columns are the frozen model and the head.
FROZEN_ALONE = ((1.0, 0.0),) * 3
CIRCUMSTANCES = 5


def stored_scores(inputs: Inputs) -> Outputs | None:
    """While a patch head trains, the frozen model runs once, and its scores stand in for the pieces."""
    if not inputs.backbone or "positions" not in inputs.backbone:
        return None
    return Outputs(inputs.backbone["positions"], inputs.backbone["neighbours"], None, None, None)


def circumstances(frozen: Outputs, inputs: Inputs) -> Tensor:
    """(B, CIRCUMSTANCES): what may change each model's say. All are near 0 for a clean 3x3 with a wide gap."""
    sureness, pieces = frozen.neighbours.float().softmax(-1).amax(-1).mean((1, 2)), inputs.pieces
    zeros, size = torch.zeros_like(sureness), min(math.log(inputs.anchors.shape[1] / 9), 1.6)
    masked = zeros if pieces is None else pieces[..., 3:].flatten(1).any(1).float()
    uneven = zeros if frozen.uneven is None else frozen.uneven.float().sigmoid()
    return torch.stack([zeros + size, 4 * (sureness - 0.7), masked, uneven, zeros + inputs.turned], 1)


def weights_under(found: Tensor, usual: Tensor, slopes: Tensor) -> Tensor:
    """(B, 3, 2), from each puzzle's `circumstances`."""
    return (usual + torch.einsum("bk,krc->brc", found, slopes).float()).clamp(min=0)


def blend(frozen: Outputs, head: Outputs, weights: Tensor) -> Outputs:
    """`weights` are laid out as `FROZEN_ALONE`, for all puzzles or for each, and none is negative."""
    weights, (pieces, _, choices) = weights.view(-1, 3, 2), frozen.neighbours.shape[1:]
    seams = torch.stack([one.neighbours.float().log_softmax(-1) for one in (frozen, head)], dim=-1)
    owners = torch.arange(choices, device=seams.device) // ((choices - 1) // pieces)
    itself = owners == torch.arange(pieces, device=seams.device)[:, None, None]
    neighbours = (seams * weights[:, None, None, [1] * (choices - 1) + [2]]).sum(-1).masked_fill(itself, NEVER)
    if choices > pieces + 1:  # The head knows the cells of upright pieces only.
        return frozen._replace(neighbours=neighbours)

    cells = frozen.positions.float().log_softmax(-1)
    placed = weights[:, :1, :1] * cells[..., :-1] + weights[:, :1, 1:] * head.positions[..., :-1].float()
    # The cache holds no strangers, so their chance stays the frozen model's.
    inside = placed.log_softmax(-1) + cells[..., :-1].logsumexp(-1, keepdim=True)
    return head._replace(positions=torch.cat([inside, cells[..., -1:]], dim=-1), neighbours=neighbours)
