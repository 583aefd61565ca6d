"""Patch tokens made small: their leading principal components, whitened and rounded to 8 bits."""

import dataclasses

import numpy as np
import torch

from ...cache.checkpoints import checksum
from ...model.sizes import TOKEN_STEPS

# Components weaker than this share of the strongest hold rounding noise, which whitening must not magnify.
WEAKEST = 1e-4


@dataclasses.dataclass(frozen=True)
class Projection:
    layers: tuple[int, ...]  # of the encoder, counted from 1
    mean: np.ndarray  # (side, side, inputs): for each place, which removes the encoder's position embedding
    axes: np.ndarray  # (inputs, width)

    @classmethod
    def fit(cls, layers: tuple[int, ...], grids: torch.Tensor, width: int) -> "Projection":
        """`grids` are (pieces, side, side, inputs)."""
        mean = grids.mean(0)
        rows = (grids - mean).flatten(0, 2)
        variances, axes = torch.linalg.eigh((rows.T @ rows).double() / len(rows))
        variances, axes = variances.flip(0)[:width].clamp(min=0), axes.flip(1)[:, :width]
        scaled = axes / (variances + WEAKEST * variances[0] + 1e-12).sqrt()
        return cls(layers, mean.numpy(), scaled.float().contiguous().numpy())

    @property
    def checksum(self) -> str:
        return checksum({"mean": self.mean, "axes": self.axes})

    def __call__(self, grids: torch.Tensor) -> torch.Tensor:
        mean, axes = (torch.from_numpy(array).to(grids.device) for array in (self.mean, self.axes))
        return ((grids - mean) @ axes * TOKEN_STEPS).round().clamp(-127, 127).to(torch.int8)
