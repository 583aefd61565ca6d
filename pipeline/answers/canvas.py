"""A picture held as the pieces that lie on it, so that a large one can be drawn a band at a time."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

# Groups lie this share of the largest one's shorter side apart.
APART = 0.08


class Layer(NamedTuple):
    left: int
    top: int
    height: int
    pixels: Callable[[], np.ndarray]  # RGB or RGBA; called only when they are needed, and never kept
    over: bool = False  # what lies under its transparent parts shows through


class Canvas(NamedTuple):
    width: int
    height: int
    mode: str  # RGB or RGBA
    layers: list[Layer]
    poses: np.ndarray  # (pieces, 2, 3): from each piece's pixels (x, y, 1) to the canvas's; integers are pixel middles

    def band(self, top: int, bottom: int) -> Image.Image:
        image = Image.new(self.mode, (self.width, bottom - top))
        for layer in self.layers:
            if layer.top < bottom and layer.top + layer.height > top:
                part = Image.fromarray(layer.pixels()[max(top - layer.top, 0) : bottom - layer.top]).convert(self.mode)
                (image.alpha_composite if layer.over else image.paste)(part, (layer.left, max(layer.top - top, 0)))
        return image

    def image(self) -> Image.Image:
        return self.band(0, self.height)


def side_by_side(groups: Sequence[Canvas]) -> Canvas:
    """Many groups wrap into rows."""
    if len(groups) == 1:
        return groups[0]
    apart = math.ceil(APART * min(groups[0].width, groups[0].height))
    room = max(2 * groups[0].width, 1.5 * sum((one.width + apart) * (one.height + apart) for one in groups) ** 0.5)
    left = top = width = height = 0
    layers, poses = [], []
    for one in groups:
        if left > room:
            left, top = 0, height + apart
        layers.append([layer._replace(left=layer.left + left, top=layer.top + top) for layer in one.layers])
        poses.append(one.poses + np.array([[0, 0, left], [0, 0, top]]))
        width, height = max(width, left + one.width), max(height, top + one.height)
        left += one.width + apart
    return Canvas(width, height, "RGBA", list(itertools.chain(*layers)), np.concatenate(poses))


def square(matrices: np.ndarray) -> np.ndarray:
    """(..., 2, 3) as (..., 3, 3), which can be multiplied and inverted."""
    return np.concatenate([matrices, np.broadcast_to([0, 0, 1], (*matrices.shape[:-2], 1, 3))], axis=-2)
