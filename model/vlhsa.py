"""The whole network. `VLHSA.forward` is the paper's Algorithm 1; what is marked "ours" is absent from its recipe."""

import dataclasses
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .config import Inputs, ModelConfig, Outputs
from .layers import mlp
from .paper.alignment import GlobalAlignment
from .paper.backbone import Backbone
from .paper.heads import FixedHead, PairHead
from .paper.hierarchy import Aligning, Levels, Text, standardised
from .patches.blend import blend
from .patches.head import PatchHead
from .seams.backbone import ConvBackbone
from .seams.head import Edges, SeamHead
from .seams.positions import COORDINATES, CoordinateHead, NeighbourPass, SecondRegions, TurnedHead, anchored
from .seams.survey import Survey


class Encoded(NamedTuple):
    visual: Tensor  # (B, N, d), the paper's V_combined
    seen: dict[str, Tensor]  # the backbone's output
    features: Tensor  # (B, N, views, feature_width)
    setting: Tensor | None  # (B, d): the gap, the light, and whether pieces turn
    uneven: Tensor | None


class Looked(NamedTuple):
    """What the network knows of each side before any two are compared."""

    edges: Edges
    none: Tensor  # (B, N, 4) logits that a side has no neighbour


class VLHSA(Aligning):
    """Takes `Inputs` and gives `Outputs`. `levels` maps "token", "region" or "global" to a module to use for it."""

    def __init__(self, config: ModelConfig, levels: Levels | None = None) -> None:
        super().__init__()
        self.config = config
        width, heads = config.width, config.heads
        self.backbone = ConvBackbone(config) if config.seams or config.embedding == "conv" else Backbone(config)
        self.adapter = mlp(width, width, width, config.dropout)
        self.feature_projection = (
            nn.Linear(config.feature_views * config.feature_width, width) if config.feature_width else None
        )
        # Under a patch head, that head alone reads the caption.
        own = dataclasses.replace(config, text_width=0, global_alignment=True) if config.patch_width else config
        self.add_alignment(own)
        self.second_regions = SecondRegions(width, heads) if own.text_width and own.second_regions else None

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
        # Last, so that under one seed the other layers start as they would without them.
        (self.patch_head or self).replace_levels(levels or {})

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def forward(self, inputs: Inputs) -> Outputs:
        """Up to the logits. `decoding/` takes the layout from them (Equation 16), and `loss.py` is Equation 17."""
        encoded = self._encode(inputs)  # Vision Mamba, the adapter and BLIP's features: Equations 2 to 4
        text = self.project_text(inputs)  # CLIP's tokens and global vector
        fused, attention, region_loss, pooled = self.align(encoded.visual, text, inputs.grid)  # Equations 5 to 14
        neighbours = self._neighbours(encoded, fused)  # For L_p
        positions = self._positions(fused, neighbours, text, inputs)  # Equation 15
        return Outputs(positions, neighbours, attention, region_loss, pooled, encoded.uneven, fused)

    def _encode(self, inputs: Inputs) -> Encoded:
        seen = inputs.backbone or self.backbone(inputs.pieces, inputs.turned)
        visual = seen["tokens"] + self.adapter(seen["tokens"])  # Equation 2
        features = self._features(inputs)
        if self.feature_projection is not None:
            visual = visual + self.feature_projection(features.flatten(2))  # Equations 3 and 4
        if self.anchor is not None:  # Ours
            visual = visual + anchored(self.anchor, inputs)
        if not self.config.seams:
            return Encoded(visual, seen, features, None, None)
        setting, uneven = self._setting(seen, inputs)  # Ours
        return Encoded(visual + setting[:, None], seen, features, setting, uneven)

    def _neighbours(self, encoded: Encoded, fused: Tensor) -> Tensor:
        if self.config.seams:  # Ours
            return self.seam_head(*self._sides(encoded, fused))
        return self.pair_head(fused)

    def _positions(self, fused: Tensor, neighbours: Tensor, text: Text | None, inputs: Inputs) -> Tensor:
        if inputs.turned:  # Ours
            return self.turned_head(fused, inputs.grid)
        if self.config.seams:  # Ours
            fused = self.neighbour_pass(fused, neighbours)
        if self.second_regions is not None:  # Ours
            return self.second_regions(self.head, fused, text, inputs.grid)
        return self.head(fused, inputs.grid)

    def look(self, inputs: Inputs) -> Looked:
        """For large puzzles, in place of `forward`: its memory grows only with the number of pieces."""
        encoded = self._encode(inputs)
        return self._sides(encoded, self.align(encoded.visual, self.project_text(inputs), inputs.grid).fused)

    def corrected(self, outputs: Outputs, inputs: Inputs) -> Outputs:
        """Blend in the patch head's opinion, if there is one and it has tokens to read."""
        if self.patch_head is None or inputs.patches is None:
            return outputs
        return blend(outputs, self.patch_head(inputs), self.patch_head.weights(outputs, inputs))

    def _features(self, inputs: Inputs) -> Tensor:
        if inputs.features is None:
            shape = (*inputs.anchors.shape, self.config.feature_views, self.config.feature_width)
            return inputs.gap.new_zeros(shape)
        return F.dropout(standardised(inputs.features), self.config.feature_masking, self.training)

    def _setting(self, seen: dict[str, Tensor], inputs: Inputs) -> tuple[Tensor, Tensor | None]:
        share = inputs.gap.clamp(0, 64) / 24
        gap = torch.stack([torch.ones_like(share), share, share.sqrt()], dim=1) * (inputs.gap >= 0)[:, None]
        setting = self.gap(gap) + (self.turned if inputs.turned else 0)
        light, uneven = (0, None) if self.survey is None else self.survey(seen["colors"])
        return setting + light, uneven

    def _sides(self, encoded: Encoded, fused: Tensor) -> Looked:
        _, seen, features, setting, uneven = encoded
        assert setting is not None
        return Looked(*self.seam_head.describe(seen, fused, setting, uneven, features[:, :, 1:]))

    @torch.no_grad()
    def start_from(self, other: "VLHSA") -> None:
        """Take every weight that fits. The parts that are new start nearly silent, to keep what `other` learnt."""
        own = self.state_dict()
        taken = {name: w for name, w in other.state_dict().items() if name in own and own[name].shape == w.shape}
        self.load_state_dict(taken, strict=False)
        gate = ["global_level.gate."] if isinstance(self.global_level, GlobalAlignment) else []
        for name in own.keys() - taken.keys():
            if name.startswith(("feature_projection.", "seam_head.edge_features.", *gate)):
                own[name].fill_(3.0 if name == "global_level.gate.bias" else 0.0)
            elif name == "theta" and self.global_level is not None and other.global_level is not None:
                own[name][-1] = 3.0
