"""The three levels of alignment and their fusion, for any network that has a vector for each piece."""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import Inputs, ModelConfig
from .alignment import GlobalAlignment, RegionAlignment, TokenAlignment, fuse

LEVELS = ("token", "region", "global")
# By the name of a level: a module that stands in for the paper's, and is called as that one is.
Levels = Mapping[str, nn.Module]


def standardised(features: Tensor) -> Tensor:
    """Frozen encoders differ in scale; this lets one learning rate suit them all. Zeros stay zeros."""
    return F.layer_norm(features.float(), features.shape[-1:])


class Text(NamedTuple):
    tokens: Tensor  # (B, L, d)
    mask: Tensor
    caption: Tensor  # (B, d)


class Aligned(NamedTuple):
    fused: Tensor  # (B, N, d)
    attention: Tensor | None
    region_loss: Tensor | None
    pooled: tuple[Tensor, Tensor] | None


def _as_pair(result: Tensor | tuple[Tensor, Tensor | None]) -> tuple[Tensor, Tensor | None]:
    """A stand-in for a level may return the pieces alone, and then adds nothing to the loss."""
    return (result, None) if isinstance(result, Tensor) else result


class Aligning(nn.Module):
    """A base class and not a part, because stored weights know these layers by their names in `VLHSA`."""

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

    def replace_levels(self, levels: Levels) -> None:
        for name, module in levels.items():
            if getattr(self, f"{name}_level", None) is None:
                raise ValueError(f"this network has no {name} level to replace")
            setattr(self, f"{name}_level", module)

    def project_text(self, inputs: Inputs) -> Text | None:
        if self.text_projection is None:
            return None
        tokens, mask, caption = inputs.tokens, inputs.token_mask, inputs.caption
        if tokens is None or mask is None or caption is None:
            # No caption is one token of zeros, so the projection's bias learns to stand for it.
            caption = inputs.gap.new_zeros(len(inputs.gap), self.text_projection.in_features)
            tokens, mask = caption[:, None], torch.ones_like(caption[:, :1], dtype=torch.bool)
        return Text(self.text_projection(standardised(tokens)), mask, self.text_projection(standardised(caption)))

    def align(self, visual: Tensor, text: Text | None, grid: tuple[int, int]) -> Aligned:
        tokens, mask, caption = text or (None, None, None)
        levels, attention, region_loss, pooled = [], None, None, None
        if self.token_level is not None:
            aligned, attention = _as_pair(self.token_level(visual, tokens, mask))  # Equation 5
            levels.append(aligned)
        if self.region_level is not None:
            aligned, region_loss = _as_pair(self.region_level(visual, tokens, mask, grid))  # Equations 7 to 10
            levels.append(aligned)
        if self.global_level is not None:
            aligned, puzzle = _as_pair(self.global_level(visual, caption))  # Equations 11 to 13
            levels.append(aligned)
            pooled = None if caption is None or puzzle is None else (puzzle, caption)
        if not levels:  # The encoder ablations
            levels.append(visual if caption is None else visual + caption[:, None])
        fused = levels[0] if self.theta is None else fuse(levels, self.theta)  # Equation 14
        return Aligned(fused, attention, region_loss, pooled)
