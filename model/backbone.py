"""Everything that reads pixels: piece embeddings into Vision Mamba, and the strips along each edge."""

import functools
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .config import ModelConfig
from .mamba import VisionMamba
from .sizes import PIECE

IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_STD = (0.229, 0.224, 0.225)
# Brightness, red against blue, and green against both.
OPPONENT = ((0.33, 0.34, 0.33), (1.0, 0.0, -1.0), (-1.0, 2.0, -1.0))
STRIP = 16
SIDE_WIDTH = 64
SEGMENTS = 8


class PatchEmbedding(nn.Linear):
    """The paper's: ImageNet normalisation, then one linear map of a whole piece."""

    def __init__(self, width: int) -> None:
        super().__init__(PIECE * PIECE * 3, width)

    def forward(self, pieces: Tensor) -> Tensor:
        mean, std = (self.weight.new_tensor(values).repeat(PIECE * PIECE) for values in (IMAGENET_MEAN, IMAGENET_STD))
        return super().forward(pieces.flatten(2).float().sub_(255 * mean).mul_(1 / (255 * std)))


def conv(
    inputs: int,
    outputs: int,
    kernel: int | tuple[int, int],
    stride: int | tuple[int, int] = 1,
    padding: int | tuple[int, int] = 0,
) -> nn.Sequential:
    layer = nn.Conv2d(inputs, outputs, kernel, stride, padding)
    nn.init.kaiming_normal_(layer.weight)
    layer.bias = nn.Parameter(torch.zeros(outputs))
    return nn.Sequential(layer, nn.ReLU(inplace=True))


def with_contrast(colors: Tensor) -> Tensor:
    """Channels-last colours to a convolution's input, adding a copy that magnifies faint differences.

    On a plain background, a slope of one or two grey levels is all that tells pieces apart.
    """
    rows = colors.flatten(2)
    difference = rows - rows.mean(1).unflatten(1, (-1, 3)).mean(1).repeat(1, colors.shape[2])[:, None]
    magnified = difference.div_(difference.abs().add_(0.08)).view_as(colors)
    return torch.cat([colors, magnified], dim=-1).permute(0, 3, 1, 2)


def sides(images: Tensor, depth: int) -> Tensor:
    """(n, size, size, 3) to (4n, depth, size, 3): the right, left, lower and upper strip, each with its edge lowest.

    Convolutions run twice as fast along a long last axis.
    """
    right, left, lower, upper = images[:, :, -depth:], images[:, :, :depth], images[:, -depth:], images[:, :depth]
    return torch.stack([right.transpose(1, 2), left.flip(2).transpose(1, 2), lower, upper.flip(1)], 1).flatten(0, 1)


def shrink(images: Tensor, factor: int | tuple[int, int]) -> Tensor:
    return F.avg_pool2d(images.permute(0, 3, 1, 2), factor).permute(0, 2, 3, 1)


class ConvEmbedding(nn.Module):
    """Takes half-size colours, (B, N, 48, 48, 3)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            conv(6, 48, 4, 4), conv(48, 64, 3, 2, 1), conv(64, 64, 3, 1, 1), conv(64, 96, 3, 2, 1)
        )
        self.project = nn.Sequential(nn.Linear(96 * 3 * 3, width), nn.LayerNorm(width))

    def forward(self, colors: Tensor) -> Tensor:
        maps = self.layers(with_contrast(colors.flatten(0, 1)))
        return self.project(maps.flatten(1)).unflatten(0, colors.shape[:2])


class Backbone(nn.Module):
    """Returns "tokens" (B, N, d) and, for seams, "sides" (B, N, 4, 24, 64) and "colors" (B, N, 4, 8, 3, 3)."""

    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        self.convolutional = config.embedding == "conv"
        embedding = ConvEmbedding(config.width) if self.convolutional else PatchEmbedding(config.width)
        self.mamba = VisionMamba(embedding, config.width, config.depth, config.fixed_cells, config.drop_path)
        self.strips = None
        if config.seams:
            self.strips = nn.Sequential(
                conv(6, 24, 4, (4, 2), (0, 1)), conv(24, 32, 3, (1, 2), 1), conv(32, SIDE_WIDTH, (4, 3), 1, (0, 1))
            )

    def forward(self, pieces: Tensor) -> dict[str, Tensor]:
        if not self.convolutional and self.strips is None:
            return {"tokens": self.mamba(pieces)}
        puzzles = len(pieces)
        halved = shrink(pieces.flatten(0, 1).float(), 2)
        opponent = _opponent_colors(halved, puzzles)
        halved = opponent(halved)
        outputs = {"tokens": self.mamba(halved.unflatten(0, (puzzles, -1)) if self.convolutional else pieces)}
        if self.strips is not None:
            strips = with_contrast(opponent(sides(pieces.flatten(0, 1), STRIP)))
            outputs["sides"] = self.strips(strips)[:, :, 0].mT.float().unflatten(0, (puzzles, -1, 4))
            outputs["colors"] = _edge_colors(halved).unflatten(0, (puzzles, -1, 4))
        return outputs


def _opponent_colors(sample: Tensor, puzzles: int) -> Callable[[Tensor], Tensor]:
    """A map from RGB to opponent colours, standardised within each puzzle. It keeps fp32, as seams compare finely."""
    full_precision = functools.partial(torch.autocast, "cuda" if sample.is_cuda else "cpu", enabled=False)
    with full_precision():
        basis = sample.new_tensor(OPPONENT).T / 128
        colors = shrink(sample, 4).reshape(puzzles, -1, 3) @ basis
        scale = 0.3 / (colors.std(1, keepdim=True) + 0.03)
        offset = -colors.mean(1, keepdim=True) * scale

    def convert(rgb: Tensor) -> Tensor:
        with full_precision():
            rows = (rgb.reshape(puzzles, -1, 3).float() @ (basis * scale)).view(puzzles, -1, rgb.shape[2] * 3)
            return rows.add_(offset.repeat(1, 1, rgb.shape[2])).view(rgb.shape)

    return convert


def _edge_colors(halved: Tensor) -> Tensor:
    """For each segment of each side, the mean colour of its outer 4, 16 and 48 pixels."""
    along = halved.shape[1] // SEGMENTS
    rows, columns = shrink(halved, (along, 2)), shrink(halved, (2, along)).transpose(1, 2)
    inwards = torch.stack([rows.flip(2), rows, columns.flip(2), columns], 1).flatten(0, 1)
    return torch.stack([inwards[:, :, :steps].mean(2) for steps in (1, 4, 12)], dim=2)
