"""The paper's three levels of alignment and their fusion, for any network that has a vector for each piece."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import Inputs, ModelConfig
from .alignment import GlobalAlignment, RegionAlignment, TokenAlignment, fuse
from .backbone import silent
from .heads import COORDINATES, coordinates


def standardised(features: Tensor) -> Tensor:
    """Frozen encoders differ in scale; this lets one learning rate suit them all. Zeros stay zeros."""
    return F.layer_norm(features.float(), features.shape[-1:])


class Aligned(NamedTuple):
    fused: Tensor  # (B, N, d)
    attention: Tensor | None
    region_loss: Tensor | None
    pooled: tuple[Tensor, Tensor] | None


class SecondRegions(nn.Module):
    """Region alignment once more, with the windows laid on a first answer and told where they lie."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.place = nn.Linear(COORDINATES, width)
        self.regions = RegionAlignment(width, heads)
        self.mix = silent(nn.Linear(width, width))

    def forward(self, fused: Tensor, positions: Tensor, tokens: Tensor, mask: Tensor, grid: tuple[int, int]) -> Tensor:
        belief = positions.detach()[..., :-1].softmax(-1)
        cells = F.normalize(belief.mT, p=1, dim=-1) @ fused + self.place(coordinates(grid, fused.device))
        return fused + self.mix(belief @ self.regions(cells, tokens, mask, grid)[0])


class Aligning(nn.Module):
    """A base class and not a part, because stored weights know these layers by their names in `VLHSA`."""

    head: nn.Module

    def add_alignment(self, config: ModelConfig) -> None:
        width, heads, text = config.width, config.heads, config.text_width > 0
        self.text_projection = nn.Linear(config.text_width, width) if text else None
        self.token_level = TokenAlignment(width, heads) if text and config.token_alignment else None
        self.region_level = RegionAlignment(width, heads) if text and config.region_alignment else None
        self.global_level = None
        if config.global_alignment:
            self.global_level = GlobalAlignment(width, heads, config.global_depth, config.dropout, gated=text)
        levels = sum(level is not None for level in (self.token_level, self.region_level, self.global_level))
        self.theta = nn.Parameter(torch.zeros(levels)) if levels > 1 else None
        self.second_regions = SecondRegions(width, heads) if text and config.second_regions else None

    def align(self, visual: Tensor, inputs: Inputs) -> Aligned:
        tokens, mask, caption = self._text(inputs)
        levels, attention, region_loss, pooled = [], None, None, None
        if self.token_level is not None:
            aligned, attention = self.token_level(visual, tokens, mask)  # Equation 5
            levels.append(aligned)
        if self.region_level is not None:
            aligned, region_loss = self.region_level(visual, tokens, mask, inputs.grid)  # Equations 7 to 10
            levels.append(aligned)
        if self.global_level is not None:
            aligned, puzzle = self.global_level(visual, caption)  # Equations 11 to 13
            levels.append(aligned)
            pooled = None if caption is None else (puzzle, caption)
        if not levels:  # The encoder ablations
            levels.append(visual if caption is None else visual + caption[:, None])
        fused = levels[0] if self.theta is None else fuse(levels, self.theta)  # Equation 14
        return Aligned(fused, attention, region_loss, pooled)

    def place(self, fused: Tensor, inputs: Inputs) -> Tensor:
        first = self.head(fused, inputs.grid)  # Equation 15
        if self.second_regions is None:
            return first
        fused = self.second_regions(fused, first, *self._text(inputs)[:2], inputs.grid)
        # The mean, so that the first answer is trained too.
        return (first + self.head(fused, inputs.grid)) / 2

    def _text(self, inputs: Inputs) -> tuple[Tensor | None, Tensor | None, Tensor | None]:
        if self.text_projection is None:
            return None, None, None
        tokens, mask, caption = inputs.tokens, inputs.token_mask, inputs.caption
        if tokens is None or caption is None:
            # No caption is one token of zeros, so the projection's bias learns to stand for it.
            caption = inputs.gap.new_zeros(len(inputs.gap), self.text_projection.in_features)
            tokens, mask = caption[:, None], torch.ones_like(caption[:, :1], dtype=torch.bool)
        return self.text_projection(standardised(tokens)), mask, self.text_projection(standardised(caption))
