"""The edges of each straight piece, and the network's codes along them."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening, maximum_filter1d

from ....model.ink import BEYOND, DEPTH, ENLARGED, FAINT, STEP, InkNetwork
from ...pictures.masks import visible
from ...pictures.paper import PAGE, is_paper, paper_levels, stroke_spacing
from ...runtime.stopping import Stopped, Stopper
from ..order import neutral_order
from ..puzzle import Puzzle
from .seams import LETTER, RIM, read_band

# Pieces are reduced to the area of a page, but keep at least this breadth in pixels.
BREADTH = 40
# None is longer than this.
LONGEST = 2400
# Writing is shown with its strokes this many pixels apart.
SPACING = 7.5
# Enlarging also widens what was lost at a cut, so it goes no further than this spacing.
LEAST_SPACING = 6.0
# The writing changes the scale of a page by no more than this factor.
UNUSUAL = 1.6
# Bare paper shows within so many rows.
LIT_ROWS = 61
# It is at least this share as light as that of the usual piece.
DIMMEST = 0.6
# Ink at an edge may be taken for dark ground, so a notch of fewer rows than this is bridged.
NOTCH = 9
# Pieces of paper that are less than so many breadths long were cut across too, so their ends have partners.
CROSS_CUT = 13
# An end runs along the lines of text, and cuts one only if it has ink within this depth.
AT_END = 6
# Detail is what remains when a blur of this many pixels is taken out.
BLUR = 8
# Beyond these grey levels, it counts ever less.
STRONG = 4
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
    scale = min(1.0, max((PAGE / sizes.prod(1).sum()) ** 0.5, BREADTH / np.median(sizes[:, 0])))
    if spacing := stroke_spacing(pieces):
        scale = np.clip(SPACING / spacing, scale / UNUSUAL, scale * UNUSUAL)
        scale = min(scale, max(1, LEAST_SPACING / spacing))
    return min(scale, ENLARGED, LONGEST / sizes[:, 1].max())


def find_edges(network: InkNetwork, puzzle: Puzzle, sizes: np.ndarray, scale: float, stopper: Stopper) -> list[Edge]:
    """Two long edges for each piece, in an order that tells nothing. The ends of a cross-cut follow in that order."""
    pieces, paper = puzzle.pieces, is_paper(puzzle.pieces)
    dimmest = DIMMEST * np.median([paper_levels(piece)[1] for piece in pieces]) if paper else 255.0
    with_ends = paper and bool(np.median(sizes[:, 1] / sizes[:, 0]) < CROSS_CUT)
    edges, ends, report = [], [], stopper.stage("Reading edges")
    for done, index in enumerate(neutral_order(pieces, puzzle.seed)):
        if report(done / len(pieces)):
            raise Stopped
        sides, mask = puzzle.sides(index), visible(pieces[index])
        greys = [np.where(visible(side), cv2.cvtColor(side[..., :3], cv2.COLOR_RGB2GRAY), 255) for side in sides]
        mask, lying = mask if mask.any() else ~mask, int(len(mask) < mask.shape[1])
        edges += [_edge(network, index, greys, mask, lying + turn, scale, dimmest, LETTER) for turn in (0, 2)]
        ends += [
            _edge(network, index, greys, mask, lying + turn, scale, dimmest, AT_END) for turn in (1, 3) * with_ends
        ]
    return edges + ends


def _edge(
    network: InkNetwork,
    piece: int,
    greys: list[np.ndarray],
    mask: np.ndarray,
    turn: int,
    scale: float,
    dimmest: float,
    reach: int,
) -> Edge:
    """The edge that is on the left once the piece has been turned anticlockwise by `turn` quarters."""
    centre, way, mask = complex(*mask.shape[::-1]) / 2 - 0.5 - 0.5j, 1j ** (turn + 1), np.rot90(mask, turn)
    (length, width), filled = mask.shape, mask.sum(1)
    rows = np.flatnonzero(filled >= np.median(filled[filled > 0]) / 2)
    first, last = (
        np.interp(np.arange(length), rows, side[rows].argmax(1)).astype(int) for side in (mask, mask[:, ::-1])
    )
    # What lies beyond the edges must not be blurred into them.
    within = np.arange(min(width, first.max() + round(2 * DEPTH / scale))).clip(
        first[:, None], width - 1 - last[:, None]
    )
    greys = [np.take_along_axis(np.rot90(grey, turn), within, 1) for grey in greys]
    starts, ends = (
        gaussian_filter1d(grey_opening(side, round(NOTCH / scale)) + 0.0, 1 / scale) for side in (first, last)
    )
    steps = max(1, int(length * scale / STEP))
    ys = (length - 1) / 2 + (np.arange(steps * STEP) - (steps * STEP - 1) / 2) / scale
    start, end = (np.interp(ys, np.arange(length), side)[:, None] for side in (starts, ends))
    xs = start - 0.5 + (np.arange(DEPTH) + 0.5) / scale
    inks = [_ink(grey, xs, ys, scale, dimmest) for grey in greys]
    codes, ups = read_band(network, *(np.where(xs < width - end - 0.5, ink, BEYOND) for ink in inks))
    printed = (np.max(inks, 0) * (xs < width - end - RIM / scale))[:, RIM:reach].reshape(steps, -1).max(1) > FAINT
    rim = greys[0][:, 0] + 0.0
    points = (start[:, 0] - width / 2 + 1j * (ys - (length - 1) / 2)).reshape(steps, STEP).mean(1)
    detail = np.arcsinh((rim - gaussian_filter1d(rim, BLUR)) / STRONG)
    return Edge(piece, centre + points * way / 1j, way, codes, printed, ups[printed].sum(0), detail)


def _ink(grey: np.ndarray, xs: np.ndarray, ys: np.ndarray, scale: float, dimmest: float) -> np.ndarray:
    smooth = cv2.GaussianBlur(grey, (0, 0), 0.3 / scale) if scale < 0.8 else grey
    x, y = (at.astype(np.float32) for at in np.broadcast_arrays(xs, ys[:, None]))
    seen = cv2.remap(smooth, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    white = gaussian_filter1d(maximum_filter1d(np.median(seen, 1), LIT_ROWS), LIT_ROWS / 4).clip(dimmest)
    return (1 - seen / white[:, None]).clip(0, 1)
