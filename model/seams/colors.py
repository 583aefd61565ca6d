"""Colours as the convolutions read them and the seams compare them."""

import functools

import torch
from torch import Tensor
from torch.nn import functional as F

# Brightness, red against blue, and green against both.
OPPONENT = ((0.33, 0.34, 0.33), (1.0, 0.0, -1.0), (-1.0, 2.0, -1.0))
SEGMENTS = 8


def shrink(images: Tensor, factor: int | tuple[int, int]) -> Tensor:
    return F.avg_pool2d(images.permute(0, 3, 1, 2), factor).permute(0, 2, 3, 1)


class Palette:
    """A map from RGB to opponent colours, standardised within each puzzle. It keeps fp32, as seams compare finely."""

    def __init__(self, sample: Tensor) -> None:
        self.full_precision = functools.partial(torch.autocast, "cuda" if sample.is_cuda else "cpu", enabled=False)
        with self.full_precision():
            self.basis = sample.new_tensor(OPPONENT).T / 128
            colors = sample.reshape(len(sample), -1, 3) @ self.basis
            self.scale = 0.3 / (colors.std(1, keepdim=True) + 0.03)
            self.offset = -colors.mean(1, keepdim=True) * self.scale

    def __call__(self, rgb: Tensor) -> Tensor:
        puzzles = len(self.scale)
        with self.full_precision():
            rows = rgb.reshape(puzzles, -1, 3).float() @ (self.basis * self.scale)
            return rows.view(puzzles, -1, rgb.shape[2] * 3).add_(self.offset.repeat(1, 1, rgb.shape[2])).view(rgb.shape)

    def levels(self, colors: Tensor) -> Tensor:
        """How far each of these colours, (B, ..., 3), would move in each channel if its light were doubled."""
        brightness = (colors.flatten(1, -2)[..., :1] - self.offset[..., :1]) / self.scale[..., :1]
        return (brightness * self.scale).view_as(colors)


def with_contrast(colors: Tensor) -> Tensor:
    """Channels-last colours to a convolution's input, adding a copy that magnifies faint differences.

    On a plain background, a slope of one or two grey levels is all that tells pieces apart.
    """
    rows = colors.flatten(2)
    difference = rows - rows.mean(1).unflatten(1, (-1, 3)).mean(1).repeat(1, colors.shape[2])[:, None]
    magnified = difference.div_(difference.abs().add_(0.08)).view_as(colors)
    return torch.cat([colors, magnified], dim=-1).permute(0, 3, 1, 2)


def edge_colors(halved: Tensor) -> Tensor:
    """For each segment of each side, the mean colour of its outer 4, 16 and 48 pixels."""
    along = halved.shape[1] // SEGMENTS
    rows, columns = shrink(halved, (along, 2)), shrink(halved, (2, along)).transpose(1, 2)
    inwards = torch.stack([rows.flip(2), rows, columns.flip(2), columns], 1).flatten(0, 1)
    return torch.stack([inwards[:, :, :steps].mean(2) for steps in (1, 4, 12)], dim=2)
