"""The whole network. `VLHSA.look` and `forward` follow the paper's Algorithm 1."""

import dataclasses
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .config import Inputs, ModelConfig, Outputs
from .paper.backbone import Backbone
from .paper.heads import COORDINATES, CoordinateHead, FixedHead, NeighbourPass, PairHead, TurnedHead, anchored, mlp
from .paper.hierarchy import Aligning, standardised
from .patches.blend import blend, stored_scores
from .patches.head import PatchHead
from .seams.head import Edges, SeamHead
from .seams.survey import Survey


class Looked(NamedTuple):
    """What the network knows of each piece before any two are compared."""

    fused: Tensor  # (B, N, d)
    edges: Edges | None
    none: Tensor | None  # (B, N, 4) logits that a side has no neighbour
    uneven: Tensor | None
    attention: Tensor | None
    region_loss: Tensor | None
    pooled: tuple[Tensor, Tensor] | None


class VLHSA(Aligning):
    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        self.config = config
        width, heads = config.width, config.heads
        self.backbone = Backbone(config)
        self.adapter = mlp(width, width, width, config.dropout)
        self.feature_projection = (
            nn.Linear(config.feature_views * config.feature_width, width) if config.feature_width else None
        )
        own = dataclasses.replace(config, text_width=0, global_alignment=True) if config.patch_width else config
        self.add_alignment(own)

        self.head = (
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
        self.patch_head = PatchHead(config) if config.patch_width else None
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def forward(self, inputs: Inputs) -> Outputs:
        """A patch head trains alone, and is validated with stored scores. Fresh ones are mirrored, then `corrected`."""
        if self.patch_head is not None and inputs.pieces is None and inputs.backbone is None:
            return self.patch_head(inputs)
        if inputs.backbone and "positions" in inputs.backbone:
            return self.corrected(stored_scores(inputs), inputs)
        fused, edges, none, uneven, attention, region_loss, pooled = self.look(inputs)
        neighbours = self.seam_head(edges, none) if self.config.seams else self.pair_head(fused)
        if inputs.turned:
            positions = self.turned_head(fused, inputs.grid)
        else:
            fused = self.neighbour_pass(fused, neighbours) if self.config.seams else fused
            positions = self.place(fused, inputs)
        return Outputs(positions, neighbours, attention, region_loss, pooled, uneven)

    def corrected(self, outputs: Outputs, inputs: Inputs) -> Outputs:
        if self.patch_head is None or inputs.patches is None:
            return outputs
        return blend(outputs, self.patch_head(inputs), self.patch_head.blend)

    def look(self, inputs: Inputs) -> Looked:
        """Its memory grows only with the number of pieces, so large puzzles can go on from here without `forward`."""
        seen = inputs.backbone or self.backbone(inputs.pieces, inputs.turned)
        visual = seen["tokens"] + self.adapter(seen["tokens"])  # Equation 2
        features = self._features(inputs)
        if self.feature_projection is not None:
            visual = visual + self.feature_projection(features.flatten(2))  # Equations 3 and 4
        if self.anchor is not None:
            visual = visual + anchored(self.anchor, inputs)
        uneven = None
        if self.config.seams:
            setting = self._gap(inputs.gap) + (self.turned if inputs.turned else 0)
            if self.survey is not None:
                summary, uneven = self.survey(seen["colors"])
                setting = setting + summary
            visual = visual + setting[:, None]

        fused, attention, region_loss, pooled = self.align(visual, inputs)  # Equations 5 to 14
        edges = none = None
        if self.config.seams:
            edges, none = self.seam_head.describe(seen, fused, setting, uneven, features[:, :, 1:])
        return Looked(fused, edges, none, uneven, attention, region_loss, pooled)

    def _features(self, inputs: Inputs) -> Tensor:
        if inputs.features is None:
            shape = (*inputs.anchors.shape, self.config.feature_views, self.config.feature_width)
            return inputs.gap.new_zeros(shape)
        return F.dropout(standardised(inputs.features), self.config.feature_masking, self.training)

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
