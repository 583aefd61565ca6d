"""A whole puzzle's outlines, traced at the one scale that suits the networks."""

from collections.abc import Callable

import cv2
import numpy as np
import torch

from ....errors import VlhsaError
from ....model.outlines.points import Traced
from ....model.outlines.sizes import STEP, USUAL_WIDTH
from ...pictures.masks import visible
from ...runtime.stopping import Stopped
from ..order import neutral_order
from ..puzzle import Puzzle
from .lines import read_lines
from .tracing import probes, read_colors, steps, trace, trace_holes

# A piece narrower than this share of the usual one has too few points to say anything.
NARROWEST = 0.06
# Small pieces are enlarged no further than until the largest has a side of so many pixels, which bounds the memory.
LONGEST_SIDE = 10_000
# Of one piece. The bare frame of a jigsaw of 2,000 has about half as many.
MOST_POINTS = 40_000
# A hole is traced if it has this share of the smallest piece's area. Anything less could hold none.
LEAST_HOLE = 0.5


def trace_puzzle(puzzle: Puzzle, report: Callable[[float], bool]) -> tuple[np.ndarray, float, Traced, np.ndarray]:
    """The pieces that are large enough, in a neutral order; the scale; their rings; and each one's number of points."""
    widths = np.sqrt([piece[..., 0].size if piece.shape[2] == 3 else visible(piece).sum() for piece in puzzle.pieces])
    if not widths.any():
        raise VlhsaError(f"{puzzle.label}: every piece is transparent.")
    usual, order = usual_width(widths[widths > 0]), np.array(neutral_order(puzzle.pieces, puzzle.seed))
    order = order[widths[order] > NARROWEST * usual]
    scale = min(USUAL_WIDTH / usual, LONGEST_SIDE / max(max(puzzle.pieces[index].shape[:2]) for index in order))
    read, lengths = list[tuple[np.ndarray, ...]](), list[int]()
    for index in order:
        if report(len(lengths) / len(order)):
            raise Stopped
        piece = np.ascontiguousarray(puzzle.pieces[index])
        piece = piece if piece.shape[2] == 4 else cv2.cvtColor(piece, cv2.COLOR_RGB2RGBA)
        rings = [trace(piece[..., 3], scale), *trace_holes(piece[..., 3], scale, LEAST_HOLE * widths[order].min() ** 2)]
        lengths.append(sum(map(len, rings)) // 2)
        if lengths[-1] > MOST_POINTS:
            limit = MOST_POINTS * STEP / USUAL_WIDTH
            raise VlhsaError(f"{puzzle.label}: an outline exceeds the limit of {limit:.0f} usual pieces' widths.")
        colors = read_colors(piece, np.concatenate(list(map(probes, rings))), scale)
        points, normals = (np.concatenate(values).astype(np.complex64) for values in zip(*map(steps, rings)))
        ring_lengths = np.array([len(ring) // 2 for ring in rings])
        read.append((ring_lengths, points, normals, colors, read_lines(piece, points, normals, scale)))
    return order, scale, Traced(*(torch.from_numpy(np.concatenate(values)) for values in zip(*read))), np.array(lengths)


def usual_width(widths: np.ndarray) -> float:
    """The lower median, so that beside a built part it is a loose piece's."""
    return float(np.quantile(widths, 0.5, method="lower"))
