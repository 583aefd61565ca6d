"""The whole network. `VLHSA.look` and `forward` follow the paper's Algorithm 1."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .alignment import GlobalAlignment, RegionAlignment, TokenAlignment, fuse
from .backbone import Backbone
from .config import Inputs, ModelConfig, Outputs
from .heads import COORDINATES, CoordinateHead, FixedHead, NeighbourPass, PairHead, TurnedHead, coordinates, mlp
from .seams import Edges, SeamHead
from .survey import Survey


def standardised(features: Tensor) -> Tensor:
    """Frozen encoders differ in scale; this lets one learning rate suit them all. Zeros stay zeros."""
    return F.layer_norm(features.float(), features.shape[-1:])


class Looked(NamedTuple):
    """What the network knows of each piece before any two are compared."""

    fused: Tensor  # (B, N, d)
    edges: Edges | None
    none: Tensor | None  # (B, N, 4) logits that a side has no neighbour
    uneven: Tensor | None
    attention: Tensor | None
    region_loss: Tensor | None
    pooled: tuple[Tensor, Tensor] | None


class VLHSA(nn.Module):
    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        self.config = config
        width, heads, text = config.width, config.heads, config.text_width > 0
        self.backbone = Backbone(config)
        self.adapter = mlp(width, width, width, config.dropout)
        self.feature_projection = (
            nn.Linear(config.feature_views * config.feature_width, width) if config.feature_width else None
        )
        self.text_projection = nn.Linear(config.text_width, width) if text else None

        self.token_level = TokenAlignment(width, heads) if text and config.token_alignment else None
        self.region_level = RegionAlignment(width, heads) if text and config.region_alignment else None
        self.global_level = None
        if config.global_alignment:
            self.global_level = GlobalAlignment(width, heads, config.global_depth, config.dropout, gated=text)
        levels = sum(level is not None for level in (self.token_level, self.region_level, self.global_level))
        self.theta = nn.Parameter(torch.zeros(levels)) if levels > 1 else None

        self.head: nn.Module = (
            FixedHead(width, config.fixed_cells, config.dropout)
            if config.fixed_cells
            else CoordinateHead(width, config.dropout)
        )
        self.anchor = None if config.fixed_cells else nn.Linear(COORDINATES, width, bias=False)
        if config.seams:
            self.gap = mlp(3, width, width)
            self.seam_head = SeamHead(config)
            self.neighbour_pass = NeighbourPass(width, heads)
        else:
            self.pair_head = PairHead(width)
        self.survey = Survey(width) if config.uneven_light else None
        if config.turns:
            self.turned = nn.Parameter(torch.zeros(width))
            self.turned_head = TurnedHead(width, config.dropout)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def forward(self, inputs: Inputs) -> Outputs:
        fused, edges, none, uneven, attention, region_loss, pooled = self.look(inputs)
        neighbours = self.seam_head(edges, none) if self.config.seams else self.pair_head(fused)
        if inputs.turned:
            positions = self.turned_head(fused, inputs.grid)
        else:
            fused = self.neighbour_pass(fused, neighbours) if self.config.seams else fused
            positions = self.head(fused, inputs.grid)  # Equation 15
        return Outputs(positions, neighbours, attention, region_loss, pooled, uneven)

    def look(self, inputs: Inputs) -> Looked:
        """Its memory grows only with the number of pieces, so large puzzles can go on from here without `forward`."""
        seen = inputs.backbone or self.backbone(inputs.pieces, inputs.turned)
        visual = seen["tokens"] + self.adapter(seen["tokens"])  # Equation 2
        features = self._features(inputs)
        if self.feature_projection is not None:
            visual = visual + self.feature_projection(features.flatten(2))  # Equations 3 and 4
        if self.anchor is not None:
            known = self.anchor(coordinates(inputs.grid, visual.device))[inputs.anchors]
            visual = visual + known * (inputs.anchors >= 0)[..., None]
        uneven = None
        if self.config.seams:
            setting = self._gap(inputs.gap) + (self.turned if inputs.turned else 0)
            if self.survey is not None:
                summary, uneven = self.survey(seen["colors"])
                setting = setting + summary
            visual = visual + setting[:, None]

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

        edges = none = None
        if self.config.seams:
            edges, none = self.seam_head.describe(seen, fused, setting, uneven, features[:, :, 1:])
        return Looked(fused, edges, none, uneven, attention, region_loss, pooled)

    def _features(self, inputs: Inputs) -> Tensor:
        if inputs.features is None:
            shape = (*inputs.anchors.shape, self.config.feature_views, self.config.feature_width)
            return inputs.gap.new_zeros(shape)
        return F.dropout(standardised(inputs.features), self.config.feature_masking, self.training)

    def _text(self, inputs: Inputs) -> tuple[Tensor | None, Tensor | None, Tensor | None]:
        if self.text_projection is None:
            return None, None, None
        tokens, mask, caption = inputs.tokens, inputs.token_mask, inputs.caption
        if tokens is None or caption is None:
            # No caption is one token of zeros, so the projection's bias learns to stand for it.
            caption = inputs.gap.new_zeros(len(inputs.gap), self.config.text_width)
            tokens, mask = caption[:, None], torch.ones_like(caption[:, :1], dtype=torch.bool)
        return self.text_projection(standardised(tokens)), mask, self.text_projection(standardised(caption))

    def _gap(self, pixels: Tensor) -> Tensor:
        share = pixels.clamp(0, 64) / 24
        return self.gap(torch.stack([torch.ones_like(share), share, share.sqrt()], dim=1) * (pixels >= 0)[:, None])

    @torch.no_grad()
    def start_from(self, other: "VLHSA") -> None:
        """Take every weight that fits. The parts that are new start nearly silent, to keep what `other` learnt."""
        own = self.state_dict()
        taken = {name: w for name, w in other.state_dict().items() if name in own and own[name].shape == w.shape}
        self.load_state_dict(taken, strict=False)
        for name in own.keys() - taken.keys():
            if name.startswith(("feature_projection.", "seam_head.edge_features.", "global_level.gate.")):
                own[name].fill_(3.0 if name == "global_level.gate.bias" else 0.0)
            elif name == "theta" and self.global_level is not None and other.global_level is not None:
                own[name][-1] = 3.0
