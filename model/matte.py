"""A small U-Net that tells pieces from the ground and the shadows around them."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

WIDTHS = (16, 32, 48, 64)
# A picture's sides must be multiples of this.
STRIDE = 2 ** len(WIDTHS)
# Added before taking logs, so that noise in the dark does not swamp the rest. Steps above the second are compressed.
PEDESTAL, FAINT = 16.0, 0.04
FEATURES = 8


def features(photo: Tensor, ground: Tensor) -> Tensor:
    """How a picture differs from its bare ground: by ratio, by difference, and in ways that no shadow explains."""
    shade = (photo * ground).sum(1, keepdim=True) / ((ground * ground).sum(1, keepdim=True) + 1)
    tint = (photo - shade * ground).abs().sum(1, keepdim=True) / (photo.mean(1, keepdim=True) + PEDESTAL)
    steps = torch.cat([((photo + PEDESTAL) / (ground + PEDESTAL)).log(), tint], 1)
    compressed = steps.sign() * (steps.abs() / FAINT + 1).log() / 2
    return torch.cat([compressed, (photo - ground) / 96, ground.mean(1, keepdim=True) / 128 - 1], 1)


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class MatteNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(
            nn.Sequential(_layer(inputs, outputs, 4 if inputs == FEATURES else 3, 2), _layer(outputs, outputs))
            for inputs, outputs in zip((FEATURES, *WIDTHS), WIDTHS)
        )
        self.bottom = _layer(WIDTHS[-1], WIDTHS[-1])
        self.narrow = nn.ModuleList(nn.Conv2d(wide, narrow, 1) for narrow, wide in zip(WIDTHS, WIDTHS[1:]))
        self.up = nn.ModuleList(_layer(width, width) for width in WIDTHS[:-1])
        self.pixels = nn.Conv2d(WIDTHS[0], 4, 3, padding=1)

    def forward(self, photo: Tensor, ground: Tensor) -> Tensor:
        """(B, 3, H, W) grey levels of both to (B, H, W) log-odds that a piece covers each pixel."""
        x, levels = features(photo, ground).contiguous(memory_format=torch.channels_last), []
        for down in self.down:
            levels.append(x := down(x))
        x = x + self.bottom(x)
        for level in reversed(range(len(self.up))):
            x = self.up[level](levels[level] + F.interpolate(self.narrow[level](x), scale_factor=2))
        return F.pixel_shuffle(self.pixels(x), 2)[:, 0]
