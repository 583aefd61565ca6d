"""A piece's pixels to Vision Mamba's token."""

import torch
from torch import Tensor, nn

from ..sizes import PIECE

IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_STD = (0.229, 0.224, 0.225)


class PatchEmbedding(nn.Linear):
    """ImageNet normalisation, then one linear map of a whole piece."""

    def __init__(self, width: int) -> None:
        super().__init__(PIECE * PIECE * 3, width)

    def forward(self, pieces: Tensor) -> Tensor:
        mean, std = (self.weight.new_tensor(values).repeat(PIECE * PIECE) for values in (IMAGENET_MEAN, IMAGENET_STD))
        shift, scale, kind = -mean / std, 1 / (255 * std), pieces.device.type
        low = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
        pixels = torch.empty_like(pieces, dtype=torch.get_autocast_dtype(kind) if low else std.dtype).flatten(2)
        # A puzzle at a time, so that its full-precision copy stays in the processor's cache.
        for normalised, puzzle in zip(pixels, pieces):
            torch.addcmul(shift, puzzle.flatten(1), scale, out=normalised)
        return super().forward(pixels)
