"""The model's shape, and what flows into and out of it."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from torch import Tensor


@dataclasses.dataclass(frozen=True)
class ModelConfig:
    """The defaults are the paper's, for a 5x5 puzzle."""

    embedding: str = "patch"  # or "conv"
    width: int = 256
    depth: int = 24
    heads: int = 8
    global_depth: int = 2
    fixed_cells: int = 25  # 0 gives position logits for any grid
    feature_width: int = 768  # 0 leaves the frozen piece encoder out
    feature_views: int = 1  # 1 for the class token, 5 with the edges
    text_width: int = 512  # 0 leaves the caption out
    token_alignment: bool = True
    region_alignment: bool = True
    global_alignment: bool = True
    seams: bool = False
    dropout: float = 0.1
    drop_path: float = 0.1
    feature_masking: float = 0.0
    features_optional: bool = False  # it also learnt from puzzles that had no features
    masks: bool = False  # it reads where a piece ends
    uneven_light: bool = False  # it judges how much the light differs between pieces, and allows for that
    turns: bool = False  # it also scores pieces that lie any way up
    refinement: int = 0  # residual convolutions added at each stage of the pixel networks
    second_regions: bool = False  # region alignment runs again on the first answer
    patch_width: int = 0  # above 0, a head on patch tokens adds its own scores, and it alone reads the caption
    patch_side: int = 0
    patch_inputs: int = 0  # the tokens' width before their projection
    whole_width: int = 0  # above 0, that head serves any puzzle, and reads the way up from so many features

    @property
    def any_puzzle(self) -> bool:
        return self.whole_width > 0


@dataclasses.dataclass(frozen=True)
class Inputs:
    """All that the model sees. What is absent is None or, for one puzzle of a batch, zeros."""

    grid: tuple[int, int]
    gap: Tensor  # (B,) in pixels of a 96 px piece, or -1 if unknown
    anchors: Tensor  # (B, N) the position that the user gave for a piece, or -1
    pieces: Tensor | None = None  # (B, N, 96, 96, 3) uint8; a fourth channel is the distance to a visible pixel
    features: Tensor | None = None  # (B, N, views, feature_width)
    tokens: Tensor | None = None  # (B, L, text_width)
    token_mask: Tensor | None = None  # (B, L), true for real tokens
    caption: Tensor | None = None  # (B, text_width)
    backbone: dict[str, Tensor] | None = None  # the frozen part's stored output, in place of `pieces`
    turned: bool = False  # each piece may lie any way up
    patches: Tensor | None = None  # (B, N, side, side, patch_width) int8; if turned, 4N, by piece and then turn

    def map(self, move: Callable[[Tensor], Tensor]) -> "Inputs":
        moved: dict[str, Any] = {name: move(value) for name, value in vars(self).items() if isinstance(value, Tensor)}
        backbone = self.backbone and {name: move(value) for name, value in self.backbone.items()}
        return dataclasses.replace(self, **moved, backbone=backbone)


class Outputs(NamedTuple):
    """For turned inputs, `positions` is (B, N, 4 (G + 1)): the same logits for each anticlockwise quarter turn that
    the piece may need, under one softmax. `neighbours` is then (B, N, 4, 4N + 1), indexed by 4 * piece + side.
    """

    positions: Tensor  # (B, N, G + 1) logits; the last says "from another picture"
    neighbours: Tensor  # (B, N, 4, N + 1) logits for right, left, below, above; the last says "none"
    attention: Tensor | None  # (B, N, L)
    region_loss: Tensor | None  # (B,)
    pooled: tuple[Tensor, Tensor] | None  # the puzzle and its caption, (B, d) each
    uneven: Tensor | None = None  # (B,) the logit that the light differs from piece to piece
    fused: Tensor | None = None  # (B, N, d) each piece after alignment, from Equation 14
