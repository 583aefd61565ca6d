"""Hierarchical semantic alignment of pieces with a caption (Equations 5 to 14)."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..kernels.dropout import Dropout

WINDOW = 2
PHRASE = 3
EPSILON = 1e-8


def window_means(pieces: int, grid: tuple[int, int], device: torch.device) -> Tensor:
    """Equation 7 as a (windows, N) matrix: each row averages one window of the shuffled mosaic."""
    columns = min(grid[1], pieces)
    rows = math.ceil(pieces / columns)
    slots = torch.arange(pieces, device=device)

    def covered(coordinate: Tensor, extent: int) -> Tensor:
        offset = coordinate - torch.arange(max(extent - WINDOW + 1, 1), device=device)[:, None]
        return (offset >= 0) & (offset < WINDOW)

    member = (covered(slots // columns, rows)[:, None] & covered(slots % columns, columns)).flatten(0, 1).float()
    return member / member.sum(1, keepdim=True)


def phrase_means(tokens: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
    """Equation 8: sliding means over real tokens, and their mask. A short caption is one phrase."""
    places = torch.arange(tokens.shape[1], device=tokens.device)
    offset = places - places[:, None]
    member = ((offset >= 0) & (offset < PHRASE) & mask[:, None]).to(tokens.dtype)
    counts = member.sum(-1)
    return member @ tokens / counts.clamp(min=1)[..., None], (counts == PHRASE) | (places == 0)


def token_loss(attention: Tensor) -> Tensor:
    """Equation 6 for each puzzle, before its weight alpha."""
    strongest = attention.amax(-1)
    return -(strongest * torch.log(strongest + EPSILON)).mean(-1)


def region_loss(regions: Tensor, phrases: Tensor, mask: Tensor) -> Tensor:
    """Equation 10 for each puzzle."""
    cosines = F.normalize(regions, dim=-1) @ F.normalize(phrases, dim=-1).mT
    return -(cosines.mean(1) * mask).sum(-1) / mask.sum(-1)


class CrossAttention(nn.Module):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.attention = nn.MultiheadAttention(width, heads, batch_first=True)
        self.norm = nn.LayerNorm(width)


class TokenAlignment(CrossAttention):
    def forward(self, visual: Tensor, tokens: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        """Equation 5. Also returns the (B, N, L) attention, averaged over heads."""
        attended, attention = self.attention(visual, tokens, tokens, key_padding_mask=~mask)
        return self.norm(visual + attended), attention


class RegionAlignment(CrossAttention):
    def forward(self, visual: Tensor, tokens: Tensor, mask: Tensor, grid: tuple[int, int]) -> tuple[Tensor, Tensor]:
        """Equations 7 to 10. Each piece takes the mean of the windows that hold it. Also returns the loss."""
        windows = window_means(visual.shape[1], grid, visual.device)
        regions = windows @ visual
        phrases, real = phrase_means(tokens, mask)
        attended, _ = self.attention(regions, phrases, phrases, key_padding_mask=~real, need_weights=False)
        holders = F.normalize((windows.T > 0).float(), p=1, dim=1)
        return self.norm(visual + holders @ attended), region_loss(regions, phrases, real)


def _encoder_layer(width: int, heads: int, dropout: float) -> nn.Module:
    layer = nn.TransformerEncoderLayer(width, heads, 2 * width, dropout, batch_first=True, norm_first=True)
    layer.dropout, layer.dropout1, layer.dropout2 = (Dropout(dropout) for _ in range(3))
    return layer


class GlobalAlignment(nn.Module):
    def __init__(self, width: int, heads: int, depth: int, dropout: float, gated: bool) -> None:
        super().__init__()
        self.layers = nn.Sequential(*(_encoder_layer(width, heads, dropout) for _ in range(depth)))
        self.norm = nn.LayerNorm(width)
        self.gate = nn.Linear(2 * width, width) if gated else None

    def forward(self, visual: Tensor, caption: Tensor | None) -> tuple[Tensor, Tensor]:
        """Equations 11 to 13. Also returns the pooled puzzle from before the gate, for the contrastive loss."""
        encoded = self.norm(self.layers(visual))
        if self.gate is None or caption is None:
            return encoded, encoded.mean(1)
        expanded = caption[:, None].expand_as(encoded)
        gate = torch.sigmoid(self.gate(torch.cat([encoded, expanded], dim=-1)))
        return gate * encoded + (1 - gate) * expanded, encoded.mean(1)


def fuse(levels: list[Tensor], theta: Tensor) -> Tensor:
    """Equation 14."""
    return (torch.stack(levels, dim=-1) * theta.softmax(0)).sum(-1)
