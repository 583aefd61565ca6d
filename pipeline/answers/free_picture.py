"""The picture of a group that has no board."""

import functools

import numpy as np
from PIL import Image

from ..assembly.answer import Group
from ..intake.fragments import Fragments
from .canvas import Canvas, Layer, square
from .style import Style


def free_canvas(fragments: Fragments, group: Group, style: Style) -> Canvas:
    assert group.poses is not None
    pieces = [fragments.pieces[index] for index in group.pieces]
    corners = np.array([_corners(piece) @ pose.T for piece, pose in zip(pieces, group.poses)])
    lows, highs = np.floor(corners.min(1)).astype(int), np.ceil(corners.max(1)).astype(int) + 1
    origin, layers = lows.min(0), []
    for piece, pose, low, high in zip(pieces, group.poses, lows, highs):
        pixels = functools.partial(_warped, piece, _shifted(pose, -low), *(high - low).tolist())
        left, top = (low - origin).tolist()
        layers.append(Layer(left, top, int(high[1] - low[1]), pixels, over=True))
    width, height = (highs.max(0) - origin).tolist()
    return Canvas(width, height, "RGBA", layers, _shifted(group.poses, -origin))


def _corners(piece: np.ndarray) -> np.ndarray:
    return np.array([(x, y, 1) for x in (0, piece.shape[1] - 1) for y in (0, piece.shape[0] - 1)])


def _shifted(poses: np.ndarray, by: np.ndarray) -> np.ndarray:
    return poses + np.column_stack([np.zeros((2, 2)), by])


def _warped(piece: np.ndarray, pose: np.ndarray, width: int, height: int) -> np.ndarray:
    # Pillow counts from the corners of pixels.
    back = np.linalg.inv(square(_shifted(pose, 0.5 - pose[:, :2].sum(1) / 2)))[:2].ravel().tolist()
    image = Image.fromarray(piece).convert("RGBA")
    return np.asarray(image.transform((width, height), Image.Transform.AFFINE, back, Image.Resampling.BICUBIC))
