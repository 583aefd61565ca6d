"""The exact likelihood of a 3x3 puzzle's true layout among all 9! layouts, under the joint decoder's score.

Positions and seams that are trained apart count the same evidence twice when added. This loss trains their sum.
"""

import functools
import itertools

import torch
from torch import Tensor
from torch.nn import functional as F

from ..config import Outputs
from ..decoding.objective import POSITION_WEIGHT, SHARPNESS

GRID = (3, 3)
FORBIDDEN = -1e4


@functools.cache
def _row_tables() -> tuple[Tensor, Tensor, Tensor]:
    """The 84 sets of three pieces, each in its 6 orders; and for each set, the 20 ways to split the rest in two."""
    sets = list(itertools.combinations(range(9), 3))
    rests = [set(range(9)) - set(middle) for middle in sets]
    uppers = [list(itertools.combinations(sorted(rest), 3)) for rest in rests]
    return (
        torch.tensor([list(itertools.permutations(pieces)) for pieces in sets]),
        torch.tensor([[sets.index(upper) for upper in choices] for choices in uppers]),
        # Taking complements reverses the order of combinations.
        torch.tensor([[sets.index(lower) for lower in reversed(choices)] for choices in uppers]),
    )


def _log_total(unary: Tensor, right: Tensor, below: Tensor) -> Tensor:
    """Log-sum-exp over all layouts. Given the middle row and a split of the rest, the outer rows are independent."""
    rows, uppers, lowers = (table.to(unary.device) for table in _row_tables())
    holds = F.one_hot(rows, 9).to(unary.dtype)
    along = right[:, rows[..., :-1], rows[..., 1:]].sum(-1)
    upper, middle, lower = along + torch.einsum("soci,birc->rbso", holds, unary.unflatten(2, GRID))

    def outer_row(own: Tensor, seams: Tensor, choices: Tensor) -> Tensor:
        offered = torch.einsum("soci,bij->bsocj", holds, seams)
        across = torch.einsum("bsocj,stpcj->bsotp", offered, holds[choices])
        return (across + own[:, choices][:, :, None]).logsumexp(-1)

    layouts = outer_row(upper, below.mT, uppers) + middle[..., None] + outer_row(lower, below, lowers)
    return layouts.flatten(1).logsumexp(1)


def layout_loss(outputs: Outputs, positions: Tensor, anchors: Tensor) -> Tensor:
    """Minus the log-probability of each true layout, among the layouts that leave anchored pieces in place."""
    cells = torch.arange(9, device=positions.device)
    unary = SHARPNESS * POSITION_WEIGHT * outputs.positions.float().log_softmax(-1)[..., :-1]
    unary = unary.masked_fill((anchors[..., None] >= 0) & (anchors[..., None] != cells), FORBIDDEN)
    neighbours = outputs.neighbours.float()
    odds = SHARPNESS * (neighbours[..., :-1] - neighbours[..., -1:])
    right, below = ((odds[:, :, side] + odds[:, :, side + 1].mT) / 2 for side in (0, 2))

    puzzle, layout = torch.arange(len(positions), device=positions.device)[:, None, None], positions.argsort(1)
    layout = layout.unflatten(1, GRID)
    true = (
        unary.gather(2, positions[..., None]).sum((1, 2))
        + right[puzzle, layout[:, :, :-1], layout[:, :, 1:]].sum((1, 2))
        + below[puzzle, layout[:, :-1], layout[:, 1:]].sum((1, 2))
    )
    return _log_total(unary, right, below) - true
