"""Strips with clean, straight edges that may be shifted along their length: each pair is tried at every offset."""

from typing import NamedTuple

import numpy as np
from numpy import fft

from ..runtime.stopping import Stopped, Stopper
from .order import neutral_order
from .puzzle import Puzzle

# Detail along an edge is what remains when a blur of this many pixels is taken out.
BLUR = 8
# Two strips overlap by this share of the shorter.
LEAST_OVERLAP = 0.6
# In grey levels. Fainter detail is noise, and detail beyond the second counts for less and less.
FAINT, STRONG = 0.5, 4


class StripMatches(NamedTuple):
    """Strips are known here by their place in `order`. Each table is of a first strip, and the one after it."""

    puzzle: Puzzle
    order: np.ndarray
    upright: bool  # they run from top to bottom, and not across
    scores: np.ndarray  # how surely their edges are correlated, at the best offset
    offsets: np.ndarray  # how much further along the second begins


def match_strips(puzzle: Puzzle, stopper: Stopper) -> StripMatches:
    order = np.array(neutral_order(puzzle.pieces, puzzle.seed))
    upright = bool(np.median([piece.shape[0] / piece.shape[1] for piece in puzzle.pieces]) >= 1)
    strips = [puzzle.pieces[index] if upright else puzzle.pieces[index].swapaxes(0, 1) for index in order]
    lengths = np.array([len(strip) for strip in strips])
    size = 1 << int(2 * lengths.max()).bit_length()
    lefts, rights = (np.array([_detail(strip[:, side, :3], size) for strip in strips]) for side in (0, -1))
    offsets, report = np.round(fft.fftfreq(size, 1 / size)).astype(int), stopper.stage("Comparing edges")
    spectra, energies = fft.rfft(lefts, axis=1).conj(), _running(lefts)
    scores, best = np.zeros((len(strips),) * 2), np.zeros((len(strips),) * 2, int)
    for first, right in enumerate(rights):
        if report(first / len(strips)):
            raise Stopped
        start, end = offsets.clip(0, lengths[first])[None], (offsets + lengths[:, None]).clip(0, lengths[first])
        own = _running(right[None])[0]
        ends = (np.take_along_axis(energies, (at - offsets).clip(0, lengths[:, None]), 1) for at in (start, end))
        other, overlap, floor = -np.subtract(*ends), end - start, FAINT**2 * (end - start + 1)
        products = fft.irfft((fft.rfft(right, axis=0) * spectra).sum(2), size)
        correlation = products / np.sqrt((own[end] - own[start] + floor) * (other + floor))
        fits = np.arctanh(correlation.clip(-0.99, 0.99)) * np.sqrt(overlap)
        fits[overlap < LEAST_OVERLAP * np.minimum(lengths, lengths[first])[:, None]] = 0
        scores[first], best[first] = fits.max(1), offsets[fits.argmax(1)]
    return StripMatches(puzzle, order, upright, scores, best)


def _detail(edge: np.ndarray, size: int) -> np.ndarray:
    from scipy.ndimage import gaussian_filter1d

    detail = edge - gaussian_filter1d(edge.astype(np.float32), BLUR, axis=0)
    return np.pad(STRONG * np.arcsinh(detail / STRONG), ((0, size - len(edge)), (0, 0)))


def _running(details: np.ndarray) -> np.ndarray:
    """The sum of squares before each pixel."""
    return np.pad(np.cumsum(np.square(details).sum(2), axis=1, dtype=float), ((0, 0), (1, 0)))
