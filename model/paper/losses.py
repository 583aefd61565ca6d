"""The terms of Equation 17, each as a value for each puzzle. Those of Equations 6 and 10 lie with their levels."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F

TEMPERATURE = 0.1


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


def pairwise_loss(logits: Tensor, positions: Tensor, grid: tuple[int, int]) -> Tensor:
    """L_p: cross-entropy for each true right and lower neighbour."""
    truth = true_neighbours(positions, grid)[..., ::2]
    losses = -logits[:, :, ::2].log_softmax(-1).gather(-1, truth[..., None])[..., 0]
    counted = truth < positions.shape[1]
    return (losses * counted).sum((1, 2)) / counted.sum((1, 2))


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
