"""What we add to the paper's backbone: a convolutional embedding, and the strips along each side."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from ..config import ModelConfig
from ..layers import Residual, silent
from ..paper.backbone import Backbone
from ..sizes import DISTANCE_STEPS
from .colors import Palette, edge_colors, shrink, with_contrast

STRIP = 16
SIDE_WIDTH = 64
PIECES_AT_ONCE = 128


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


def sides(images: Tensor, depth: int) -> Tensor:
    """(n, size, size, 3) to (4n, depth, size, 3): the right, left, lower and upper strip, each with its edge lowest.

    Convolutions run twice as fast along a long last axis.
    """
    right, left, lower, upper = images[:, :, -depth:], images[:, :, :depth], images[:, -depth:], images[:, :depth]
    return torch.stack([right.transpose(1, 2), left.flip(2).transpose(1, 2), lower, upper.flip(1)], 1).flatten(0, 1)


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


class ConvBackbone(Backbone):
    """Returns "tokens" (B, N, d) and, for seams, "sides" (B, N, 4, 24, 64) and "colors" (B, N, 4, 8, 3, 3).

    Turned pieces have eight sides: the four, and the four read backwards. Uneven light adds "levels" (B, N, 4, 8, 3).
    """

    def __init__(self, config: ModelConfig) -> None:
        super().__init__(config, ConvEmbedding(config) if config.embedding == "conv" else None)
        self.config = config
        if config.seams:
            self.strips = nn.Sequential(
                conv(6, 24, 4, (4, 2), (0, 1)), conv(24, 32, 3, (1, 2), 1), conv(32, SIDE_WIDTH, (4, 3), 1, (0, 1))
            )
            self.additions = Additions(self.strips, config, refined=(1,))

    def forward(
        self, pieces: Tensor, turned: bool = False, report: Callable[[float], None] | None = None
    ) -> dict[str, Tensor]:
        """`report` is told the share of the pieces that has been read."""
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
            strips, edges = sides(pieces.flatten(0, 1), STRIP), edge_colors(colors).unflatten(0, (*shape, 4))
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
