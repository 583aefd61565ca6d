"""A small U-Net that tells pieces from the ground and the shadows around them."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

WIDTHS = (16, 32, 48, 64)
# A picture's sides must be multiples of this.
STRIDE = 2 ** len(WIDTHS)
FEATURES = 12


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

    def forward(self, planes: Tensor) -> Tensor:
        """(B, FEATURES, H, W) of how a picture differs from its ground, to (B, H, W) log-odds of being no ground."""
        x, levels = planes.contiguous(memory_format=torch.channels_last), []
        for down in self.down:
            levels.append(x := down(x))
        x = x + self.bottom(x)
        for level in reversed(range(len(self.up))):
            x = self.up[level](levels[level] + F.interpolate(self.narrow[level](x), scale_factor=2))
        return F.pixel_shuffle(self.pixels(x), 2)[:, 0]
