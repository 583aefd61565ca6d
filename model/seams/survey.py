"""A first, unlearned look at how well a puzzle's edges meet, from which the model tells how even its light is."""

import torch
from torch import Tensor, nn

from ..layers import silent

QUERIES = 256
SIGNS = 9
# Of the right, left, lower and upper side, those whose strips run clockwise around their piece.
RUNS_CLOCKWISE = (True, False, False, True)


@torch.no_grad()
def meeting_signs(colors: Tensor) -> Tensor:
    """(B, N, 4, segments, 3) edge colours to (B, queries, SIGNS).

    Each side finds the side whose colours vary most like its own. Under even light the two also agree in level.
    """
    clockwise = torch.tensor(RUNS_CLOCKWISE, device=colors.device)[:, None, None]
    around = torch.where(clockwise, colors, colors.flip(3)).flatten(1, 2).float()
    level = around.mean(2)
    shape = around - level[:, :, None]
    count = around.shape[1]
    asked = torch.linspace(0, count - 1, min(count, QUERIES), device=colors.device).round().long()
    same_piece = asked[:, None] // 4 == torch.arange(count, device=colors.device) // 4

    def distances(first: Tensor, second: Tensor) -> Tensor:
        found = torch.cdist(first[:, asked].flatten(2), second.flatten(2), p=1) / first[0, 0].numel()
        return found.masked_fill_(same_piece, 10)

    nearest, partner = distances(shape, shape.flip(2)).topk(2, largest=False)
    step = (level[:, asked] - level.gather(1, partner[..., :1].expand(-1, -1, 3))).abs()
    others = [distances(around, around.flip(2)).amin(2), distances(level, level).amin(2)]
    others += [shape[:, asked].abs().mean((2, 3)), torch.full_like(others[0], min(count, 400) / 4000)]
    return (torch.cat([nearest, step, torch.stack(others, -1)], -1) + 1e-3).log() + 3.5


class Survey(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.each = nn.Sequential(nn.Linear(SIGNS, 48), nn.GELU(), nn.Linear(48, 48), nn.GELU())
        self.whole = nn.Sequential(nn.LayerNorm(48), nn.Linear(48, 48), nn.GELU())
        self.project = silent(nn.Linear(48, width))
        self.unevenness = nn.Linear(48, 1)
        nn.init.constant_(self.unevenness.bias, -1.5)

    def forward(self, colors: Tensor) -> tuple[Tensor, Tensor]:
        """A summary (B, d), and the logit (B,) that the light differs from piece to piece."""
        summary = self.whole(self.each(meeting_signs(colors[:, :, :4, :, 0])).mean(1))
        return self.project(summary), self.unevenness(summary)[:, 0]
