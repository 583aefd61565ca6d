"""How any two pieces resemble each other: as parts of one row or column, or as mirror images."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..layers import mlp, silent
from ..paper.heads import NEVER

GROUPS, GROUP_WIDTH = 8, 12
# For each group: three bands against three, across and down, and the whole as it is and in both mirrors.
COMPARISONS = 9 + 9 + 3
RELATION_WIDTH, READERS = 32, 4


class Relations(nn.Module):
    """Seams see neighbours only. A horizon or a symmetry also ties pieces that lie apart."""

    def __init__(self, patch_width: int, width: int) -> None:
        super().__init__()
        self.describe = nn.Linear(patch_width, GROUPS * GROUP_WIDTH, bias=False)
        self.relate = mlp(GROUPS * COMPARISONS + 4, 2 * RELATION_WIDTH, RELATION_WIDTH)
        self.seams = silent(nn.Linear(RELATION_WIDTH, 2))
        self.attend = nn.Linear(RELATION_WIDTH, READERS)
        self.read_relations = nn.Linear(READERS * RELATION_WIDTH, width)
        self.read_pieces = silent(nn.Linear(READERS * width, width))

    def forward(self, thirds: Tensor, pieces: Tensor, pairs: Tensor) -> tuple[Tensor, Tensor]:
        """From tokens averaged to (B, N, 3, 3, C): the (B, N, d) `pieces` and the (B, 2, N, N) `pairs`, refined."""
        seams = torch.cat([pairs, pairs.mT], 1).detach().permute(0, 2, 3, 1) / 4
        relations = self.relate(torch.cat([3 * self._cosines(thirds), seams], -1))
        itself = torch.eye(pieces.shape[1], dtype=torch.bool, device=pieces.device)[..., None]
        attention = self.attend(relations).masked_fill(itself, NEVER).softmax(2)
        pieces = pieces + self.read_relations(torch.einsum("bijr,bije->bire", attention, relations).flatten(2))
        pieces = pieces + self.read_pieces(torch.einsum("bijr,bje->bire", attention, pieces).flatten(2))
        return pieces, pairs + self.seams(relations).permute(0, 3, 1, 2)

    def _cosines(self, thirds: Tensor) -> Tensor:
        vectors = self.describe(thirds).unflatten(-1, (GROUPS, -1))
        rows, columns, cells = (F.normalize(one, dim=-1) for one in (vectors.mean(3), vectors.mean(2), vectors))
        bands = [torch.einsum("biage,bjcge->bijacg", one, one).flatten(3) for one in (rows, columns)]
        mirrors = cells, cells.flip(2), cells.flip(3)
        return torch.cat([*bands, *(torch.einsum("birsge,bjrsge->bijg", cells, one) / 9 for one in mirrors)], -1)
