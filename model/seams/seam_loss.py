"""What takes the place of the paper's L_p: every side learns its neighbour, or that it has none."""

import torch
from torch import Tensor
from torch.nn import functional as F

from ..paper.losses import true_neighbours
from ..turns import FACING, SHOWING


def true_sides(labels: Tensor, grid: tuple[int, int]) -> Tensor:
    """(B, N, 4): for each side of each turned piece, 4 * slot + side of the side that meets it, or 4N for none."""
    pieces, choices = labels.shape[1], grid[0] * grid[1] + 1
    facing, showing = (torch.as_tensor(table, device=labels.device) for table in (FACING, SHOWING))
    turns = labels // choices
    ways = facing[turns]
    others = true_neighbours(labels % choices, grid).gather(2, ways)
    their_turns = F.pad(turns, (0, 1)).gather(1, others.flatten(1)).view_as(others)
    return torch.where(others < pieces, 4 * others + showing[their_turns, ways ^ 1], 4 * pieces)


def seam_loss(logits: Tensor, positions: Tensor, grid: tuple[int, int]) -> Tensor:
    turned = logits.shape[-1] > positions.shape[1] + 1
    truth = (true_sides if turned else true_neighbours)(positions, grid)
    return -logits.log_softmax(-1).gather(-1, truth[..., None]).mean((1, 2, 3))
