"""The training objective (Equation 17). Every term is first a value for each puzzle."""

import dataclasses
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F

from ..config import Outputs
from ..seams.layout_loss import GRID, layout_loss
from ..turns import FACING, SHOWING
from .alignment import token_loss

TEMPERATURE = 0.1
LIGHT_WEIGHT = 0.3


@dataclasses.dataclass(frozen=True)
class LossWeights:
    smoothing: float
    alignment: float  # lambda
    token: float  # alpha
    pair: float  # lambda_p
    layout_share: float = 0.0


def assignment_loss(logits: Tensor, positions: Tensor, smoothing: float) -> Tensor:
    """Cross-entropy against the true positions, smoothed over the grid's cells."""
    log_p = logits.log_softmax(-1)
    true = log_p.gather(-1, positions[..., None])[..., 0]
    return -((1 - smoothing) * true + smoothing * log_p[..., :-1].mean(-1)).mean(1)


def true_neighbours(positions: Tensor, grid: tuple[int, int]) -> Tensor:
    """(B, N, 4): the slot of the piece to the right of, left of, below and above each piece, or N for none."""
    row, column, inside = positions // grid[1], positions % grid[1], positions < grid[0] * grid[1]
    down, across = row[:, None] - row[..., None], column[:, None] - column[..., None]
    steps = [(down == r) & (across == c) for r, c in ((0, 1), (0, -1), (1, 0), (-1, 0))]
    adjacent = torch.stack(steps, dim=2) & inside[:, None, None] & inside[..., None, None]
    return torch.where(adjacent.any(-1), adjacent.byte().argmax(-1), positions.shape[1])


def true_sides(poses: Tensor, grid: tuple[int, int]) -> Tensor:
    """(B, N, 4): for each side of each turned piece, 4 * slot + side of the side that meets it, or 4N for none."""
    pieces, choices = poses.shape[1], grid[0] * grid[1] + 1
    facing, showing = (torch.as_tensor(table, device=poses.device) for table in (FACING, SHOWING))
    turns = poses // choices
    ways = facing[turns]
    others = true_neighbours(poses % choices, grid).gather(2, ways)
    their_turns = F.pad(turns, (0, 1)).gather(1, others.flatten(1)).view_as(others)
    return torch.where(others < pieces, 4 * others + showing[their_turns, ways ^ 1], 4 * pieces)


def pairwise_loss(logits: Tensor, positions: Tensor, grid: tuple[int, int], seams: bool) -> Tensor:
    """L_p: cross-entropy for each true right and lower neighbour. Seams learn all four sides, and "none"."""
    turned = logits.shape[-1] > positions.shape[1] + 1
    truth = (true_sides if turned else true_neighbours)(positions, grid)
    losses = -logits.log_softmax(-1).gather(-1, truth[..., None])[..., 0]
    if seams:
        return losses.mean((1, 2))
    counted = truth[..., ::2] < positions.shape[1]
    return (losses[..., ::2] * counted).sum((1, 2)) / counted.sum((1, 2))


def global_loss(puzzle: Tensor, caption: Tensor, caption_ids: Tensor, gather: Callable[[Tensor], Tensor]) -> Tensor:
    """L_global: symmetric InfoNCE. Equal captions are not negatives, and id 0 (no caption) takes no part.

    `gather` joins the rows of all ranks, so that the negatives are those of the whole batch.
    """
    puzzle, caption = F.normalize(puzzle, dim=-1), F.normalize(caption, dim=-1)
    all_puzzles, all_captions = gather(torch.cat([puzzle, caption], dim=-1)).chunk(2, dim=-1)
    all_ids = gather(caption_ids)
    not_negative = (caption_ids[:, None] == all_ids) | (all_ids == 0)
    positive = (puzzle * caption).sum(-1, keepdim=True)

    def one_way(queries: Tensor, keys: Tensor) -> Tensor:
        logits = torch.cat([positive, (queries @ keys.T).masked_fill(not_negative, -torch.inf)], dim=1)
        return -(logits / TEMPERATURE).log_softmax(1)[:, 0]

    return (one_way(puzzle, all_captions) + one_way(caption, all_puzzles)) / 2 * (caption_ids != 0)


def total_loss(
    outputs: Outputs,
    positions: Tensor,
    anchors: Tensor,
    caption_ids: Tensor,
    grid: tuple[int, int],
    weights: LossWeights,
    seams: bool,
    gather: Callable[[Tensor], Tensor] = lambda rows: rows,
    uneven: Tensor | None = None,
) -> dict[str, Tensor]:
    """Each term by name, and their weighted sum as "loss"."""
    assign = assignment_loss(outputs.positions.float(), positions, weights.smoothing)
    pair = pairwise_loss(outputs.neighbours.float(), positions, grid, seams)
    aligned = {}
    if outputs.attention is not None:
        aligned["token"] = weights.token * token_loss(outputs.attention.float()) * (caption_ids != 0)
    if outputs.region_loss is not None:
        aligned["region"] = outputs.region_loss.float() * (caption_ids != 0)
    if outputs.pooled is not None:
        aligned["global"] = global_loss(outputs.pooled[0].float(), outputs.pooled[1].float(), caption_ids, gather)
    placing, terms = assign + weights.pair * pair, {"assign": assign, "pair": pair, **aligned}
    if weights.layout_share and seams and grid == GRID and outputs.positions.shape[1:] == (9, 10):
        placing = placing.lerp(layout_loss(outputs, positions, anchors), weights.layout_share)
    if uneven is not None and outputs.uneven is not None:
        terms["light"] = F.binary_cross_entropy_with_logits(outputs.uneven.float(), uneven, reduction="none")
        placing = placing + LIGHT_WEIGHT * terms["light"]
    return {"loss": placing + weights.alignment * sum(aligned.values()), **terms}
