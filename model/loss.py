"""The training objective: Equation 17, with our terms where a model has seams."""

import dataclasses
from collections.abc import Callable

from torch import Tensor
from torch.nn import functional as F

from .config import Outputs
from .paper.alignment import token_loss
from .paper.losses import assignment_loss, global_loss, pairwise_loss
from .seams.layout_loss import GRID, layout_loss
from .seams.seam_loss import seam_loss

# The weight of judging whether the light is uneven.
LIGHT_WEIGHT = 0.3
# The names that `total_loss` may return.
TERMS = ("loss", "assign", "pair", "token", "region", "global", "light")


@dataclasses.dataclass(frozen=True)
class LossWeights:
    smoothing: float
    alignment: float  # lambda
    token: float  # alpha
    pair: float  # lambda_p
    layout_share: float = 0.0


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
    pair = (seam_loss if seams else pairwise_loss)(outputs.neighbours.float(), positions, grid)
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
