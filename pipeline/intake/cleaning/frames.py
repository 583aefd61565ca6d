"""Frames around loose pieces: drawn lines, and what a hand's crop kept of a line and of the neighbour beyond it."""

import numpy as np

from ..mosaics.profiles import SPREAD_SHARE, ranked
from .sides import sampled, search_depth, sides_of

# The share of all sides that must be framed. Fewer are the picture's own border.
LEAST_FRAMED = 0.3
# It is also enough if this share of the sides that face one way are.
LEAST_FRAMED_ONE_WAY = 0.7
# Summed over the channels, colours that differ by less are the same.
SAME_COLOR = 30
# A blurred edge spreads over this many steps, of which the first leaves the line.
BLUR = 3
# This share of a frame's edge need not show a step.
WEAKEST_SHARE = 0.25
# The rest steps by this multiple of the usual step.
EDGE_MULTIPLE = 2
# It also steps by so many grey levels more.
EDGE_LEVELS = 12
# Its middling step is at least this share of how far the line outside it strays.
OVER_LINE = 0.7
# Frames were drawn exactly if that finds this share of those which a blurred edge finds.
MOSTLY_EXACT = 0.8
# A piece is a whole box if this share of it is opaque.
WHOLE = 0.995


def find_frames(pieces: list[np.ndarray]) -> np.ndarray | None:
    """(N, 4): the width of frame at each piece's top, bottom, left and right; None if the pieces have no frames."""
    if (depth := search_depth(pieces)) < 2:
        return None
    sample = sampled(pieces)
    frames = _frames(sample, depth)
    if (frames > 0).mean() < LEAST_FRAMED and (frames > 0).mean(0).max() < LEAST_FRAMED_ONE_WAY:
        return None
    return frames if sample is pieces else _frames(pieces, depth)


def opaque_boxes(pieces: list[np.ndarray]) -> list[tuple[slice, slice]] | None:
    """What lies inside each piece's transparent margin, or None if any has an outline of its own."""
    boxes = []
    for piece in pieces:
        box = np.s_[0:, 0:]
        if piece.shape[2] == 4:
            opaque = piece[..., 3] == 255
            rows, columns = (np.flatnonzero(opaque.mean(axis) > 0.5) for axis in (1, 0))
            if not (len(rows) and len(columns)):
                return None
            box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            if opaque[box].mean() < WHOLE:
                return None
        boxes.append(box)
    return boxes


def _frames(pieces: list[np.ndarray], depth: int) -> np.ndarray:
    """For each side, the pixels outside the deepest straight edge that has a line of one colour just outside it."""
    sides = sides_of(pieces, depth + BLUR + 1)
    steps = np.abs(np.diff(sides, axis=2)).sum(0)
    weak, middling = ranked(steps, WEAKEST_SHARE)[:, :depth], ranked(steps, 0.5)
    color = ranked(sides, 0.5)
    spread = ranked(np.abs(sides - color[..., None]).sum(0), SPREAD_SHARE)
    line = np.minimum.reduce([np.pad(spread, ((0, 0), (n, 0)), "edge")[:, :depth] for n in range(BLUR)])
    edged = weak > EDGE_MULTIPLE * np.median(middling, axis=1)[:, None] + EDGE_LEVELS
    blurred = edged & (middling[:, :depth] > OVER_LINE * line)
    drawn = (spread[:, :depth] == 0) & (weak > 0) & (np.cumsum(steps[:, :depth].any(2), axis=1) == 1)
    # Where frames are exact, so are their ends, and other straight edges are the picture's own.
    exact = drawn.any(1).mean() > MOSTLY_EXACT * blurred.any(1).mean()
    ends = drawn if exact else blurred | drawn
    if not exact and ends.any():
        ends |= _same_lines(color[..., : depth + 1], spread[:, : depth + 1], ends)
    return (ends * np.arange(1, depth + 1)).max(1).reshape(-1, 4)


def _same_lines(colors: np.ndarray, spread: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Beside a picture of nearly its own colour a line has no clear edge. It is known by the other pieces' lines."""
    outside = np.logical_or.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    plainest = np.where(outside, spread[:, :-1], np.inf).argmin(1)
    known = colors[:, np.arange(len(ends)), plainest][:, ends.any(1)]
    line = (np.abs(colors - np.median(known, axis=1)[:, None, None]).sum(0) < SAME_COLOR) & (spread < SAME_COLOR)
    missed = ~ends.any(1) & line[:, :2].any(1) & ~line[:, -1]
    return line[:, :-1] & ~line[:, 1:] & missed.reshape(-1, 1)
