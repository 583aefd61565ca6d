"""Everything that reads pixels: piece embeddings into Vision Mamba, and the strips along each edge."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import ModelConfig
from ..sizes import DISTANCE_STEPS, PIECE
from .mamba import VisionMamba

IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_STD = (0.229, 0.224, 0.225)
# Brightness, red against blue, and green against both.
OPPONENT = ((0.33, 0.34, 0.33), (1.0, 0.0, -1.0), (-1.0, 2.0, -1.0))
STRIP = 16
SIDE_WIDTH = 64
SEGMENTS = 8
PIECES_AT_ONCE = 128
Layer = TypeVar("Layer", bound=nn.Module)


class PatchEmbedding(nn.Linear):
    """The paper's: ImageNet normalisation, then one linear map of a whole piece."""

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


def silent(layer: Layer) -> Layer:
    """Start a layer at zero, so that adding it to a trained model changes nothing at first."""
    for weight in layer.parameters():
        nn.init.zeros_(weight)
    return layer


class Residual(nn.Module):
    def __init__(self, channels: int, kernel: tuple[int, int] = (3, 3), dilation: int = 1) -> None:
        super().__init__()
        padding = (kernel[0] // 2, kernel[1] // 2 * dilation)
        self.spread = nn.Conv2d(channels, channels, kernel, padding=padding, dilation=(1, dilation))
        self.mix = silent(nn.Conv2d(channels, channels, 1))

    def forward(self, maps: Tensor) -> Tensor:
        return maps + self.mix(F.relu(self.spread(maps), inplace=True))


class Additions(nn.Module):
    """Runs a stack of convolutions, with masks entering beside its first layer and residuals after chosen ones."""

    def __init__(self, layers: Any, config: ModelConfig, refined: tuple[int, ...]) -> None:
        super().__init__()
        first = layers[0][0]
        self.outline = None
        if config.masks:
            shape = (first.out_channels, first.kernel_size, first.stride, first.padding)
            self.outline = silent(nn.Conv2d(2, *shape, bias=False))
        self.residuals = nn.ModuleList(
            nn.Sequential(*(Residual(layer[0].out_channels) for _ in range(config.refinement * (index in refined))))
            for index, layer in enumerate(layers)
        )

    def forward(self, layers: Any, colors: Tensor, distance: Tensor | None) -> Tensor:
        maps = with_contrast(colors)
        for index, ((convolve, activate), residual) in enumerate(zip(layers, self.residuals)):
            maps = convolve(maps)
            if index == 0 and distance is not None and self.outline is not None:
                pixels = distance / DISTANCE_STEPS
                maps = maps + self.outline(torch.cat([pixels.clamp(max=1), pixels.sqrt() / 2], -1).permute(0, 3, 1, 2))
            maps = residual(activate(maps))
        return maps


class ConvEmbedding(nn.Module):
    """Takes half-size colours, (n, 48, 48, 3)."""

    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            conv(6, 48, 4, 4), conv(48, 64, 3, 2, 1), conv(64, 64, 3, 1, 1), conv(64, 96, 3, 2, 1)
        )
        self.project = nn.Sequential(nn.Linear(96 * 3 * 3, config.width), nn.LayerNorm(config.width))
        self.additions = Additions(self.layers, config, refined=(2, 3))

    def forward(self, colors: Tensor, distance: Tensor | None) -> Tensor:
        return self.project(self.additions(self.layers, colors, distance).flatten(1))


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


class Backbone(nn.Module):
    """Returns "tokens" (B, N, d) and, for seams, "sides" (B, N, 4, 24, 64) and "colors" (B, N, 4, 8, 3, 3).

    Turned pieces have eight sides: the four, and the four read backwards. Uneven light adds "levels" (B, N, 4, 8, 3).
    """

    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        self.config = config
        embedding = ConvEmbedding(config) if config.embedding == "conv" else PatchEmbedding(config.width)
        self.mamba = VisionMamba(embedding, config.width, config.depth, config.fixed_cells, config.drop_path)
        if config.seams:
            self.strips = nn.Sequential(
                conv(6, 24, 4, (4, 2), (0, 1)), conv(24, 32, 3, (1, 2), 1), conv(32, SIDE_WIDTH, (4, 3), 1, (0, 1))
            )
            self.additions = Additions(self.strips, config, refined=(1,))

    def forward(
        self, pieces: Tensor, turned: bool = False, report: Callable[[float], None] | None = None
    ) -> dict[str, Tensor]:
        """`report` is told the share of the pieces that has been read."""
        if self.config.embedding != "conv" and not self.config.seams:
            return {"tokens": self.mamba(pieces[..., :3])}
        chunks = pieces.split(PIECES_AT_ONCE, dim=1)
        halves = [shrink(chunk.flatten(0, 1).float(), 2) for chunk in chunks]
        palette = Palette(torch.cat([shrink(half, 4)[..., :3].unflatten(0, (len(pieces), -1)) for half in halves], 1))
        parts = []
        for chunk, half in zip(chunks, halves):
            parts.append(self._read(chunk, half, palette, turned))
            if report:
                report(len(parts) / len(chunks))
        outputs = parts[0] if len(parts) == 1 else {key: torch.cat([p[key] for p in parts], 1) for key in parts[0]}
        return outputs | {"tokens": self.mamba.read(outputs["tokens"])}

    def _read(self, pieces: Tensor, halved: Tensor, palette: Palette, turned: bool) -> dict[str, Tensor]:
        def split(images: Tensor) -> tuple[Tensor, Tensor | None]:
            return palette(images[..., :3]), images[..., 3:].float() if images.shape[-1] > 3 else None

        shape, (colors, distance) = pieces.shape[:2], split(halved)
        if self.config.embedding == "conv":
            outputs = {"tokens": self.mamba.embedding(colors, distance).unflatten(0, shape)}
        else:
            outputs = {"tokens": self.mamba.embedding(pieces[..., :3])}
        if self.config.seams:
            strips, edges = sides(pieces.flatten(0, 1), STRIP), _edge_colors(colors).unflatten(0, (*shape, 4))
            if turned:
                strips = strips.unflatten(0, (-1, 4))
                strips, edges = (
                    torch.cat([strips, strips.flip(3)], 1).flatten(0, 1),
                    torch.cat([edges, edges.flip(3)], 2),
                )
            maps = self.additions(self.strips, *split(strips))
            outputs |= {"sides": maps[:, :, 0].mT.float().unflatten(0, (*shape, -1)), "colors": edges}
            if self.config.uneven_light:
                outputs["levels"] = palette.levels(edges[..., 0, :])
        return outputs


def _edge_colors(halved: Tensor) -> Tensor:
    """For each segment of each side, the mean colour of its outer 4, 16 and 48 pixels."""
    along = halved.shape[1] // SEGMENTS
    rows, columns = shrink(halved, (along, 2)), shrink(halved, (2, along)).transpose(1, 2)
    inwards = torch.stack([rows.flip(2), rows, columns.flip(2), columns], 1).flatten(0, 1)
    return torch.stack([inwards[:, :, :steps].mean(2) for steps in (1, 4, 12)], dim=2)
