"""Which pixels of a picture are ground or shadow, and which are something that lies on it."""

import itertools
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import torch

from ....model.matte import STRIDE, MatteNet
from ...runtime.networks import shared_network
from ...runtime.progress import progress
from .ground import PEDESTAL, SQUARE, Ground, log_color, reduced, strays

WEIGHTS = Path(__file__).parents[3] / "bundled" / "reader"
# A picture is looked at in squares of this side.
WINDOW = 40 * STRIDE
# The network sees this much around each of them.
CONTEXT = 3 * STRIDE
# Steps of log colour above this are compressed.
FAINT = 0.04
# The network is sure of a piece above these log-odds.
SURE = 4.0
# Colours are counted in so many bins for each channel.
BINS = 24
# A share of the pixels that counts as none.
RARE = 1e-4
# A colour that has this share of the pieces may be theirs, however much of the ground has it too.
COMMON = 0.003
# The most log-odds that a colour takes off.
AGAINST = 2.5
# The most that it adds.
IN_FAVOUR = 0.7
# In pixels of the matte, around a cut-out.
MARGIN = 3


class Matte(NamedTuple):
    photo: np.ndarray  # at the matte's size
    ground: Ground
    odds: np.ndarray  # log-odds that a pixel is no ground
    scale: np.ndarray  # the picture's width and height over the matte's


def find_matte(photo: np.ndarray, ground: Ground, scale: float = 1) -> Matte:
    small = reduced(photo, scale)
    uneven, odds = ground.unevenness(small), np.empty(small.shape[:2], np.float32)
    colors = np.empty(odds.shape, np.uint16)
    corners = list(itertools.product(range(0, len(small), WINDOW), range(0, small.shape[1], WINDOW)))
    for top, left in progress(corners, "Cutting out") if corners[12:] else corners:
        part = odds[top : top + WINDOW, left : left + WINDOW]
        above, before = min(top, CONTEXT), min(left, CONTEXT)
        box = np.s_[top - above : top + WINDOW + CONTEXT, left - before : left + WINDOW + CONTEXT]
        seen = network_inputs(small[box], ground.bare(small.shape, box), uneven)
        inner = np.s_[above : above + len(part), before : before + part.shape[1]]
        part[:] = _odds(seen)[inner]
        bins = (seen[inner][..., :3] * (BINS / 5) + BINS / 2).clip(0, BINS - 1).astype(np.uint16)
        colors[top : top + WINDOW, left : left + WINDOW] = (bins[..., 0] * BINS + bins[..., 1]) * BINS + bins[..., 2]
    odds += _color_evidence(colors[::2, ::2], odds[::2, ::2])[colors]
    return Matte(small, ground, odds, np.divide(photo.shape[1::-1], small.shape[1::-1]))


def _color_evidence(colors: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Log-odds for each colour. The network sees one spot, and cannot know that no piece has the ground's colour."""
    on_pieces, on_ground = (
        np.bincount(colors[sure], minlength=BINS**3) / (sure.sum() + 1) + RARE
        for sure in (odds > SURE, odds < -SURE / 2)
    )
    against = np.log(on_pieces / np.minimum(on_ground, COMMON)).clip(-AGAINST, 0)
    return (against + np.log(on_pieces / on_ground).clip(0, IN_FAVOUR)).astype(np.float32)


def transparent_matte(picture: np.ndarray, scale: float = 1) -> Matte:
    """An RGBA picture is its own matte."""
    small = reduced(picture, scale)
    ground = Ground(np.zeros((1, 1, 3), np.float32), (small[..., 3] < 128).view(np.uint8))
    odds = (small[..., 3] - np.float32(127.5)) / 16
    return Matte(small[..., :3], ground, odds, np.divide(picture.shape[1::-1], small.shape[1::-1]))


def network_inputs(photo: np.ndarray, bare: np.ndarray, uneven: np.ndarray) -> np.ndarray:
    """How a picture differs from its bare ground: by ratio, by difference, and beside how uneven that ground is."""
    ratios, summing = log_color(photo) - bare, np.ones((1, 3))
    light, hue = strays(ratios)
    levels, bare_levels = photo.astype(np.float32), cv2.exp(bare) - PEDESTAL
    shade: np.ndarray = cv2.transform(levels * bare_levels, summing) / (
        cv2.transform(bare_levels * bare_levels, summing) + 1
    )
    unexplained = cv2.transform(cv2.absdiff(levels, cv2.merge([shade] * 3) * bare_levels), summing)
    tint = unexplained / (cv2.transform(levels, summing / 3) + PEDESTAL)
    parts: list[np.ndarray] = [ratios / FAINT, tint / FAINT, light / float(2 * uneven[0]), hue / float(2 * uneven[1])]
    steps = cv2.merge(parts)
    compressed: np.ndarray = np.copysign(cv2.log(np.abs(steps) + 1), steps) / 2
    everywhere = (np.full(light.shape, np.log(one) / 2 + 2, np.float32) for one in uneven)
    return cv2.merge(
        [compressed, (levels - bare_levels) / 96, cv2.transform(bare_levels, summing / 384) - 1, *everywhere]
    )


@torch.inference_mode()
def _odds(planes: np.ndarray) -> np.ndarray:
    below, beside = (-side % STRIDE for side in planes.shape[:2])
    padded = np.pad(planes, ((0, below), (0, beside), (0, 0)), "symmetric")
    network = shared_network(MatteNet, WEIGHTS / "matte.safetensors")
    return network(torch.from_numpy(padded).permute(2, 0, 1)[None])[0].numpy()


def cut_out(photo: np.ndarray, matte: Matte, corner: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One piece as RGBA, and the (x, y) of its top left in the picture. `own` is its mask in the matte."""
    own, start = np.pad(own, MARGIN), corner - MARGIN
    odds = window(matte.odds, start, own.shape)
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
    colors = _untinted(window(photo[..., :3], low, alpha.shape), alpha, 1 + int(matte.scale.max() > 1.5))
    return np.dstack([colors, alpha]), low


def window(picture: np.ndarray, start: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A crop from an (x, y) that may reach past the picture."""
    rows, columns = (np.arange(at, at + n).clip(0, end - 1) for at, n, end in zip(start[::-1], shape, picture.shape))
    return picture[rows[0] : rows[-1] + 1].take(columns, axis=1).take(rows - rows[0], axis=0)


def _rim(mask: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_GRADIENT, SQUARE) > 0


def _antialiased(odds: np.ndarray) -> np.ndarray:
    """The share of each pixel that lies where the odds are positive, however steeply they rise."""
    alpha, rim = (odds > 0) * np.uint8(255), _rim(odds > 0)
    slope = np.hypot(*(cv2.Sobel(odds, cv2.CV_32F, *order, ksize=1, scale=0.5)[rim] for order in ((1, 0), (0, 1))))
    alpha[rim] = (255 * np.clip(0.5 + odds[rim] / (slope + 1e-6), 0, 1)).round()
    return alpha


def _untinted(colors: np.ndarray, alpha: np.ndarray, depth: int) -> np.ndarray:
    """Pixels on the edge are blended with the ground, so they take the colour of those just inside them."""
    known = cv2.erode((alpha > 127).view(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * depth + 1,) * 2))
    for _ in range(depth + 2):
        counts = cv2.boxFilter(known, -1, (3, 3), normalize=False)
        sums = cv2.boxFilter(cv2.bitwise_and(colors, colors, mask=known), cv2.CV_16U, (3, 3), normalize=False)
        fresh = np.nonzero((counts > 0) & (known == 0))
        colors[fresh], known[fresh] = sums[fresh] / counts[fresh][:, None] + 0.5, 1
    return colors
