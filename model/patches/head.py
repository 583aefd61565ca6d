"""A second opinion on positions and seams, read from a frozen encoder's patch tokens."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import Inputs, ModelConfig, Outputs
from ..layers import Residual, averaged_down, silent
from ..paper.heads import NEVER, neighbour_logits
from ..paper.hierarchy import Aligning
from ..seams.backbone import sides
from ..seams.positions import COORDINATES, CoordinateHead, NeighbourPass, SecondRegions, anchored
from ..sizes import TOKEN_STEPS
from ..turns import FACING
from .blend import CIRCUMSTANCES, FROZEN_ALONE, circumstances, weights_under
from .relations import Relations

MAP_WIDTH = 64
GROUPS, GROUP_WIDTH = 8, 16
PAIR_WIDTH = 32
# An outline that crosses the gap at a slant arrives up to this many tokens along.
DRIFT = 2
# On what a piece shows, where the head has relations to go by: content is soon learnt by heart.
CONTENT_DROPOUT = 0.5


def _facing(by_side: Tensor) -> tuple[Tensor, Tensor]:
    """(B, N, 4, ...) as the right and lower sides, and the left and upper ones that they meet: (B, 2, N, ...)."""
    return by_side[:, :, 0::2].transpose(1, 2), by_side[:, :, 1::2].transpose(1, 2)


def _strips(grids: Tensor, depth: int) -> Tensor:
    """(B, N, S, S, C) to (B, N, 4, S, depth * C): for each token along each side, those behind it."""
    depth = min(depth, grids.shape[2])
    return sides(grids.flatten(0, 1), depth).transpose(1, 2).flatten(2).unflatten(0, (*grids.shape[:2], 4))


class PatchSeams(nn.Module):
    """Compares the tokens along two sides by their cosines. Likeness, unlike content, cannot be learnt by heart."""

    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        side, compared = config.patch_side, GROUPS * GROUP_WIDTH
        self.describe = nn.Linear(min(2, side) * config.patch_width, compared, bias=False)
        self.forecast = nn.ModuleList(silent(nn.Linear(min(3, side) * MAP_WIDTH, compared)) for _ in range(4))
        self.traits = nn.Linear(MAP_WIDTH, 4 * PAIR_WIDTH)
        self.cosines = nn.Linear(GROUPS * (2 * DRIFT + 1), PAIR_WIDTH)
        self.whole = nn.Linear(config.patch_width, PAIR_WIDTH, bias=False)
        self.context = nn.Linear(PAIR_WIDTH, PAIR_WIDTH)
        self.score = nn.Sequential(nn.Linear(PAIR_WIDTH, PAIR_WIDTH), nn.GELU(), silent(nn.Linear(PAIR_WIDTH, 1)))

    def forward(self, patches: Tensor, maps: Tensor) -> Tensor:
        """(B, 2, N, N) scores for "right of" and "below"."""
        behind = _strips(maps, 3)
        vectors = self.describe(_strips(patches, 2))
        vectors = vectors + torch.stack([layer(behind[:, :, side]) for side, layer in enumerate(self.forecast)], 2)
        first, second = _facing(F.normalize(vectors.unflatten(-1, (GROUPS, -1)), dim=-1))
        shifted = F.pad(second, (0, 0, 0, 0, DRIFT, DRIFT)).unfold(3, 2 * DRIFT + 1, 1)
        cosines = torch.einsum("bdisge,bdjsgek->bdijsgk", first, shifted).flatten(-2)

        traits = self.traits(behind[..., -MAP_WIDTH:]).unflatten(-1, (4, -1)).diagonal(dim1=2, dim2=4).movedim(-1, 2)
        own, other = _facing(traits)
        whole = self.whole(patches.mean((2, 3)))
        context = self.context((whole[:, :, None] - whole[:, None]).abs())[:, None]
        along = self.cosines(3 * cosines) + own[:, :, :, None] + other[:, :, None] + context[..., None, :]
        return 4 * self.score(F.gelu(along).mean(-2))[..., 0]


def turned_neighbours(pairs: Tensor) -> Tensor:
    """From seams among every turn of N pieces, to (B, N, 4, 4N + 1). Each pair of sides is seen four ways up."""
    sides = torch.arange(pairs.shape[-1], device=pairs.device)
    # For each way, which of the views has each side facing that way.
    views = sides // 4 * 4 + torch.as_tensor(np.argsort(FACING, axis=0), device=pairs.device)[:, sides % 4]
    by_way = pairs[:, 0], pairs[:, 0].mT, pairs[:, 1], pairs[:, 1].mT
    logits = torch.stack([one[:, views[way]][:, :, views[way ^ 1]] for way, one in enumerate(by_way)]).mean(0)
    return F.pad(logits.masked_fill(sides[:, None] // 4 == sides // 4, NEVER), (0, 1)).unflatten(1, (-1, 4))


class PatchHead(Aligning):
    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        side, width = config.patch_side, config.width
        # The cache's projection. It is not used here, but must travel with the weights for `solve`.
        self.token_mean = nn.Buffer(torch.zeros(side, side, config.patch_inputs))
        self.token_axes = nn.Buffer(torch.zeros(config.patch_inputs, config.patch_width))
        self.masking = nn.Dropout(config.feature_masking)
        self.embed = nn.Linear(config.patch_width, MAP_WIDTH)
        self.spread = Residual(MAP_WIDTH)
        self.seams = PatchSeams(config)
        dropout = CONTENT_DROPOUT if config.any_puzzle else config.dropout
        self.piece = nn.Sequential(nn.Dropout(dropout), nn.Linear(9 * MAP_WIDTH, width))
        self.anchor = nn.Linear(COORDINATES, width, bias=False)
        self.add_alignment(config)
        self.second_regions = (
            SecondRegions(width, config.heads) if config.text_width and config.second_regions else None
        )
        self.none = silent(nn.Linear(width, 4))
        self.neighbour_pass = NeighbourPass(width, config.heads)
        self.head = CoordinateHead(width, config.dropout)
        silent(self.head.piece[-1])
        self.blend = nn.Buffer(torch.tensor(FROZEN_ALONE))
        self.any_puzzle = config.any_puzzle
        if self.any_puzzle:
            self.relations = Relations(config.patch_width, width)
            self.blend_slopes = nn.Buffer(torch.zeros(CIRCUMSTANCES, 3, 2))
            self.way_up = nn.Buffer(torch.zeros(config.whole_width, 4))

    def weights(self, frozen: Outputs, inputs: Inputs) -> Tensor:
        if not self.any_puzzle:
            return self.blend
        return weights_under(circumstances(frozen, inputs), self.blend, self.blend_slopes)

    def keep_projection(self, mean: np.ndarray, axes: np.ndarray) -> None:
        self.token_mean.copy_(torch.from_numpy(mean))
        self.token_axes.copy_(torch.from_numpy(axes))

    def _patches(self, inputs: Inputs) -> Tensor:
        assert inputs.patches is not None
        patches = inputs.patches.float() / TOKEN_STEPS
        if not self.any_puzzle:
            return patches * self.masking(torch.ones_like(patches[:, :, :1, :1]))
        # What all pieces share names the picture, and says nothing of their order.
        shared = patches.mean((1, 2, 3), keepdim=True)
        return (patches - shared) * self.masking(torch.ones_like(shared))

    def forward(self, inputs: Inputs) -> Outputs:
        patches = self._patches(inputs)
        maps = self.spread(self.embed(patches).flatten(0, 1).permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        pairs = self.seams(patches, maps.unflatten(0, patches.shape[:2])).float()
        pieces = self.piece(averaged_down(maps, 3).permute(0, 3, 1, 2).flatten(1).unflatten(0, patches.shape[:2]))
        if self.any_puzzle:
            thirds = averaged_down(patches.flatten(0, 1), 3).unflatten(0, patches.shape[:2])
            pieces, pairs = self.relations(thirds, pieces, pairs)
        if inputs.turned:
            return Outputs(pairs.new_zeros(0), turned_neighbours(pairs), None, None, None)
        text, grid = self.project_text(inputs), inputs.grid
        aligned, attention, region_loss, pooled = self.align(pieces + anchored(self.anchor, inputs), text, grid)

        neighbours = neighbour_logits(pairs, self.none(aligned))
        fused = self.neighbour_pass(aligned, neighbours)
        positions = self.second_regions(self.head, fused, text, grid) if self.second_regions else self.head(fused, grid)
        return Outputs(positions, neighbours, attention, region_loss, pooled, fused=aligned)
