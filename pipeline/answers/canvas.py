"""A picture held as the pieces that lie on it, so that a large one can be drawn a band at a time."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from ..runtime.progress import progress

# Groups lie this share of the largest one's shorter side apart.
APART = 0.08
# A picture is drawn in this many bands.
BANDS = 32
# No band holds fewer pixels than this.
LEAST_BAND = 1 << 18


class Layer(NamedTuple):
    left: int
    top: int
    height: int
    pixels: Callable[[], np.ndarray]  # RGB or RGBA; called only when they are needed, and never kept
    over: bool = False  # what lies under its transparent parts shows through
    name: str = "background"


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

    def bands(self) -> Iterator[tuple[int, Image.Image]]:
        """Each with its top row."""
        step = max(self.height // BANDS, LEAST_BAND // self.width, 1)
        for top in progress(range(0, self.height, step), "Drawing"):
            yield top, self.band(top, min(top + step, self.height))

    def image(self) -> Image.Image:
        return self.band(0, self.height)


def side_by_side(groups: Sequence[Canvas]) -> Canvas:
    """Many groups wrap into rows."""
    if len(groups) == 1:
        return groups[0]
    apart = _apart(groups[0])
    room = max(2 * groups[0].width, 1.5 * sum((one.width + apart) * (one.height + apart) for one in groups) ** 0.5)
    return _in_rows(groups, room, apart)


def with_loose(joined: Canvas, loose: Sequence[Canvas]) -> Canvas:
    """Pieces that were not placed lie in rows of their own, well below the rest."""
    if not loose:
        return joined
    apart = max(map(_apart, loose))
    room = max(joined.width - loose[0].width, sum((one.width + apart) * (one.height + apart) for one in loose) ** 0.5)
    return _in_rows([joined, _in_rows(loose, room, apart)], 0, max(_apart(joined), 3 * apart))


def lone_canvas(piece: np.ndarray, name: str) -> Canvas:
    """A piece as it was given, without its transparent margins."""
    left, top, right, bottom = Image.fromarray(piece).convert("RGBA").getbbox() or (0, 0, 1, 1)
    layer = Layer(0, 0, bottom - top, lambda: piece[top:bottom, left:right], name=name)
    return Canvas(right - left, bottom - top, "RGBA", [layer], np.array([[[1.0, 0, -left], [0, 1, -top]]]))


def _apart(canvas: Canvas) -> int:
    return math.ceil(APART * min(canvas.width, canvas.height))


def _in_rows(parts: Sequence[Canvas], room: float, apart: int) -> Canvas:
    """A row ends with the part that reaches past `room`."""
    left = top = width = height = 0
    layers, poses = [], []
    for one in parts:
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


def corners(piece: np.ndarray) -> np.ndarray:
    """The outer corners of its pixels as (x, y, 1), clockwise."""
    right, bottom = piece.shape[1] - 0.5, piece.shape[0] - 0.5
    return np.array([(-0.5, -0.5, 1), (right, -0.5, 1), (right, bottom, 1), (-0.5, bottom, 1)])
