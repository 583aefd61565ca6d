"""Which pixels of a picture are piece, and which are ground or shadow."""

import functools
import itertools
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import torch
from safetensors.torch import load_file

from ....model.matte import STRIDE, MatteNet
from ...runtime.progress import progress
from ..fragments import Box
from .colors import second_look

WEIGHTS = Path(__file__).parents[3] / "bundled" / "matte.safetensors"
# Wider pieces are looked at reduced to this many pixels.
WIDEST = 170
# A picture is looked at in tiles of this side, each with the second around it.
TILE, CONTEXT = 48 * STRIDE, 3 * STRIDE
# In pixels of the matte: the margin of a crop, and the depth to which the ground tints an edge.
MARGIN, TINTED = 3, 1


class Matte(NamedTuple):
    odds: np.ndarray  # positive on a piece
    scale: np.ndarray  # the picture's width and height over its own


def find_matte(photo: np.ndarray, ground: np.ndarray, width: float) -> Matte:
    """`ground` is a picture of the bare ground at any size, and `width` that of the usual piece."""
    size = np.ceil(np.array(photo.shape[1::-1]) * min(1, WIDEST / width)).astype(int).tolist()
    small = cv2.resize(photo, size, interpolation=cv2.INTER_AREA)
    bare = cv2.resize(ground.astype(np.float32), size).clip(0, 255)
    odds = np.empty(small.shape[:2], np.float32)
    tiles = list(itertools.product(*(range(0, side, TILE) for side in odds.shape)))
    for top, left in progress(tiles, "Cutting out"):
        tile = odds[top : top + TILE, left : left + TILE]
        shape = tuple(side + -side % STRIDE + 2 * CONTEXT for side in tile.shape)
        start = np.array([left, top]) - CONTEXT
        seen = (_window(one, start, shape).astype(np.float32) for one in (small, bare))
        tile[:] = _odds(*seen)[CONTEXT:, CONTEXT:][: tile.shape[0], : tile.shape[1]]
    return Matte(second_look(small, bare, odds), np.divide(photo.shape[1::-1], size))


@functools.cache
def _network() -> MatteNet:
    with torch.random.fork_rng(devices=[]):
        network = MatteNet()
    network.load_state_dict(load_file(WEIGHTS))
    return network.eval()


@torch.inference_mode()
def _odds(photo: np.ndarray, ground: np.ndarray) -> np.ndarray:
    return _network()(*(torch.from_numpy(one).permute(2, 0, 1).contiguous()[None] for one in (photo, ground)))[
        0
    ].numpy()


def cut_out(photo: np.ndarray, matte: Matte, box: Box, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One piece as RGBA, and the (x, y) of its top left in the picture. `own` is its mask in that box of the matte."""
    own = np.pad(own, MARGIN)
    start = np.array([box[1].start, box[0].start]) - MARGIN
    odds = _window(matte.odds, start, own.shape)
    # Where the mask overrules the matte, at a hole or a neighbour, the edge runs between the pixels.
    odds = np.where(own == (odds > 0), odds, np.where(own, 1, -1) * np.median(np.abs(odds[_rim(own)])))
    low = np.floor(start * matte.scale).astype(int)
    size = np.ceil((start + own.shape[::-1]) * matte.scale).astype(int) - low
    to_matte = np.column_stack([np.diag(1 / matte.scale), (low + 0.5) / matte.scale - 0.5 - start])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    odds = cv2.warpAffine(
        odds.astype(np.float32), to_matte, size.tolist(), flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    alpha = _antialiased(odds)
    colors = _untinted(_window(photo, low, alpha.shape), alpha, round(TINTED * matte.scale.max()))
    return np.dstack([colors, alpha]), low


def _window(picture: np.ndarray, start: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A crop that may reach past the picture."""
    rows, columns = (np.arange(at, at + n).clip(0, end - 1) for at, n, end in zip(start[::-1], shape, picture.shape))
    return picture[rows[0] : rows[-1] + 1].take(columns, axis=1).take(rows - rows[0], axis=0)


def _rim(mask: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 0


def _antialiased(odds: np.ndarray) -> np.ndarray:
    """The share of each pixel that lies where the odds are positive, however steeply they rise."""
    slope = cv2.magnitude(*(cv2.Sobel(odds, cv2.CV_32F, *order, ksize=1, scale=0.5) for order in ((1, 0), (0, 1))))
    share = np.where(_rim(odds > 0), np.clip(0.5 + odds / (slope + 1e-6), 0, 1), odds > 0)
    return (255 * share).round().astype(np.uint8)


def _untinted(colors: np.ndarray, alpha: np.ndarray, depth: int) -> np.ndarray:
    """Pixels on the edge are blended with the ground, so they take the colour of the nearest that is not."""
    pure = cv2.erode((alpha > 127).astype(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * depth + 1,) * 2))
    if not pure.any():
        return colors
    nearest = cv2.distanceTransformWithLabels(1 - pure, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)[1]
    return colors[pure > 0][np.asarray(nearest, int) - 1]
