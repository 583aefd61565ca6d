"""The second look: follow the print along a seam, a line of text at a time."""

from typing import NamedTuple

import numpy as np
import torch

from ....model.ink import WINDOW, InkNetwork, opposed
from ....model.kernels.compiled import kernel
from ..outlines.outlines import logit

# Each window may slip by up to so many steps.
PLAY = 5
# The cost of each step that it slips against the last one.
SLIP_COST = 2.0
# A seam whose pieces are placed already slips by no more than this.
HELD_PLAY = 2
# A stain or a fold can spoil one window, which therefore costs no more than this.
WORST_WINDOW = -5.0
# Wear along a true seam costs something in every window, though it is one fact. So each is given this much.
BENEFIT = 0.2
# Windows are not independent, so their sum is worth this share. It was chosen on drawn pages.
WORTH = 0.5
# Ink nearer to the edge than so many pixels is no print.
RIM = 2
# A step is printed if it has ink within so many pixels of the edge, which is a letter's width.
LETTER = 10


class Coded(NamedTuple):
    """The steps of all edges, one edge after another."""

    codes: np.ndarray
    opposed: np.ndarray  # as the edge across the cut meets them
    printed: np.ndarray
    starts: np.ndarray  # each edge's first step, and then the number of steps


def coded(codes: list[np.ndarray], printed: list[np.ndarray]) -> Coded:
    every, starts = np.concatenate(codes), np.cumsum([0, *map(len, codes)])
    return Coded(every, opposed(torch.from_numpy(every)).numpy(), np.concatenate(printed), starts)


@torch.inference_mode()
def read_band(network: InkNetwork, band: np.ndarray, back: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Its codes and its evidence of the way up. `back` is the other side, seen through the paper."""
    bands = np.stack([band] if back is None else [band, back[::-1]])
    codes, ups = (found.cpu().numpy() for found in network(torch.from_numpy(bands).to(network.out.weight)))
    # The two sides' channels alternate, so that the half that `opposed` negates stays the second.
    return codes[0] if back is None else np.dstack([codes[0], codes[1, ::-1]]).reshape(len(ups[0]), -1), ups[0]


@kernel
def follow(edges: Coded, own: np.ndarray, faced: np.ndarray, other: int, play: int) -> tuple[float, int]:
    """The log-odds that the steps `own` lay opposite about those `faced` of the `other` edge, and the usual slip."""
    slips = np.arange(-play, play + 1)
    best, totals = np.zeros(len(slips)), -0.1 * np.abs(slips)
    for start in range(0, len(own), WINDOW):
        window, printed = np.full(len(slips), BENEFIT), False
        for at in range(start, min(start + WINDOW, len(own))):
            low = max(faced[at] - play, edges.starts[other])
            for step in range(low, min(faced[at] + play + 1, edges.starts[other + 1])):
                window[step - faced[at] + play] += logit(edges.codes, edges.opposed, own[at], step)
                printed |= step == faced[at] and (edges.printed[step] or edges.printed[own[at]])
        # A margin agrees with any other margin.
        window = np.maximum(window, WORST_WINDOW) * printed
        for at in range(1, len(best)):
            best[at] = max(best[at], best[at - 1] - SLIP_COST)
            best[-1 - at] = max(best[-1 - at], best[-at] - SLIP_COST)
        best += window
        totals += window
    return WORTH * best.max(), slips[totals.argmax()]


@kernel
def follow_straight(edges: Coded, first: int, second: int, slide: float, play: int) -> tuple[float, float]:
    """The same for two straight edges, and the best slide near the given one."""
    starts = edges.starts
    own, other = starts[first + 1] - starts[first], starts[second + 1] - starts[second]
    level = (own + other) / 2 - 1
    total = round(level + slide)  # Steps u and v face each other if they add up to this.
    shared = np.arange(max(0, total - other + 1), min(own, total + 1))
    evidence, slip = follow(edges, starts[first] + shared, starts[second] + total - shared, second, play)
    return evidence, total + slip - level


@kernel
def follow_each(edges: Coded, first: np.ndarray, second: np.ndarray, slides: np.ndarray, play: int) -> np.ndarray:
    found = np.zeros((2, len(first)))
    for at in range(len(first)):
        found[1, at], found[0, at] = follow_straight(edges, first[at], second[at], slides[at], play)
    return found
