"""The two long edges of each straight piece, and the network's codes along them."""

from typing import NamedTuple

import cv2
import numpy as np
import torch
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, grey_opening, maximum_filter1d

from ....model.ink import BEYOND, DEPTH, STEP, InkNetwork
from ...pictures.masks import visible
from ...pictures.paper import is_paper, paper_levels, stroke_width
from ...runtime.stopping import Stopped, Stopper

# The network is shown the pieces as if they made one page of this many pixels, which is A4 at 150 dpi. In a pile,
# they keep at least the second figure as their breadth. None is longer than the third, and none is enlarged.
PAGE, BREADTH, LONGEST = 2.2e6, 40, 2000
# Large writing is reduced until its usual stroke is this many pixels across.
STROKE = 4
# Bare paper shows within so many rows, and is at least this share as light as that of the usual piece.
LIT_ROWS, DIMMEST = 61, 0.6
# Ink at an edge may be taken for dark ground, so a notch of fewer rows than this is bridged.
NOTCH = 9
# A step is printed if it has this much ink between these depths: beyond the rim, and within a letter of the edge.
FAINT, RIM, LETTER = 0.18, 2, 10
# Detail is what remains when a blur of this many pixels is taken out. Beyond the grey levels, it counts ever less.
BLUR, STRONG = 8, 4
# The energy of detail that is mere noise, for each pixel.
NOISE = 0.015
# Edges overlap by at least this share of the shorter.
LEAST_OVERLAP = 0.3


class Edge(NamedTuple):
    """It runs anticlockwise around its piece. Points are complex numbers, in the piece's own pixels."""

    piece: int
    points: np.ndarray  # one for each step
    way: complex  # in which it runs
    codes: np.ndarray  # (steps, CODE)
    printed: np.ndarray  # for each step
    ups: np.ndarray  # (4,): evidence that the print lies at each anticlockwise quarter turn, with this edge on the left
    rim: np.ndarray  # the detail along its outermost pixels, at full size


def breadth_and_length(piece: np.ndarray) -> tuple[float, int]:
    length = max(piece.shape[:2])
    return max(1.0, visible(piece).sum() / length), length


def working_scale(pieces: list[np.ndarray], sizes: np.ndarray) -> float:
    """`sizes` are rows of breadth and length."""
    wanted = max((PAGE / sizes.prod(1).sum()) ** 0.5, BREADTH / np.median(sizes[:, 0]))
    for_writing = max(STROKE / stroke_width(pieces), BREADTH / np.median(sizes[:, 0])) if is_paper(pieces) else 1
    return min(1.0, wanted, for_writing, LONGEST / sizes[:, 1].max())


def find_edges(
    network: InkNetwork, pieces: list[np.ndarray], order: list[int], scale: float, stopper: Stopper
) -> list[Edge]:
    dimmest = DIMMEST * np.median([paper_levels(piece)[1] for piece in pieces]) if is_paper(pieces) else 255.0
    edges, report = [], stopper.stage("Reading edges")
    for done, index in enumerate(order):
        if report(done / len(order)):
            raise Stopped
        piece = pieces[index]
        grey, mask = cv2.cvtColor(piece[..., :3], cv2.COLOR_RGB2GRAY), visible(piece)
        for turn in (0, 2) if piece.shape[0] >= piece.shape[1] else (1, 3):
            edges.append(_edge(network, index, grey, mask if mask.any() else ~mask, turn, scale, dimmest))
    return edges


def rim_fits(own: Edge, other: Edge) -> tuple[np.ndarray, np.ndarray]:
    """Every slide in whole pixels, and how surely the two rims are correlated there, in deviations."""
    size = len(own.rim) + len(other.rim) - 1
    fast = next_fast_len(size, True)
    a, b = (rfft(np.array([rim, rim**2 + NOISE, np.ones_like(rim)], np.float32), fast) for rim in (own.rim, other.rim))
    products, first, second, overlaps = irfft(a[[0, 1, 2, 2]] * b[[0, 2, 1, 2]], fast)[:, :size]
    fits = np.arctanh((products / np.sqrt(np.abs(first * second) + 1)).clip(-0.99, 0.99)) * np.sqrt(overlaps.clip(0))
    return np.arange(size) - (size - 1) / 2, fits * (overlaps > LEAST_OVERLAP * overlaps.max())


def _edge(
    network: InkNetwork, piece: int, grey: np.ndarray, mask: np.ndarray, turn: int, scale: float, dimmest: float
) -> Edge:
    """The edge that is on the left once the piece has been turned anticlockwise by `turn` quarters."""
    centre, way = complex(*grey.shape[::-1]) / 2 - 0.5 - 0.5j, 1j ** (turn + 1)
    grey, mask = np.rot90(grey, turn), np.rot90(mask, turn)
    (length, width), filled = grey.shape, mask.sum(1)
    rows = np.flatnonzero(filled >= np.median(filled[filled > 0]) / 2)
    first, last = (
        np.interp(np.arange(length), rows, side[rows].argmax(1)).astype(int) for side in (mask, mask[:, ::-1])
    )
    # What lies beyond the edges must not be blurred into them.
    grey = np.take_along_axis(grey, np.arange(width).clip(first[:, None], width - 1 - last[:, None]), 1)
    starts, ends = (
        gaussian_filter1d(grey_opening(side, round(NOTCH / scale)) + 0.0, 1 / scale) for side in (first, last)
    )
    steps = max(1, int(length * scale / STEP))
    ys = (length - 1) / 2 + (np.arange(steps * STEP) - (steps * STEP - 1) / 2) / scale
    start, end = (np.interp(ys, np.arange(length), side)[:, None] for side in (starts, ends))
    xs = start - 0.5 + (np.arange(DEPTH) + 0.5) / scale
    smooth = cv2.GaussianBlur(grey, (0, 0), 0.3 / scale) if scale < 0.8 else grey
    x, y = (at.astype(np.float32) for at in np.broadcast_arrays(xs, ys[:, None]))
    seen = cv2.remap(smooth, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    white = gaussian_filter1d(maximum_filter1d(np.median(seen, 1), LIT_ROWS), LIT_ROWS / 4).clip(dimmest)
    ink = (1 - seen / white[:, None]).clip(0, 1)
    inside = xs < width - end - 0.5
    with torch.inference_mode():
        band = torch.from_numpy(np.where(inside, ink, BEYOND)).float().to(network.out.weight.device)
        codes, ups = (found[0].cpu().numpy() for found in network(band[None]))
    printed = (ink * (xs < width - end - RIM / scale))[:, RIM:LETTER].reshape(steps, -1).max(1) > FAINT
    points = (start[:, 0] - width / 2 + 1j * (ys - (length - 1) / 2)).reshape(steps, STEP).mean(1)
    return Edge(
        piece,
        centre + points * way / 1j,
        way,
        codes,
        printed,
        ups[printed].sum(0),
        np.arcsinh((grey[:, 0] - gaussian_filter1d(grey[:, 0] + 0.0, BLUR)) / STRONG),
    )
