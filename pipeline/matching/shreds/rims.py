"""Where nothing was lost at a cut, the outermost pixels agree in detail that is too fine for the ink network."""

import numpy as np

from .edges import LEAST_OVERLAP

# The energy of detail that is mere noise, for each pixel.
NOISE = 0.015
# The fits of strangers differ by at least this.
LEAST_SPREAD = 0.5


def correlations(own: np.ndarray, other: np.ndarray, around: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Of rims that run opposite ways: the slides within reach, and how surely they agree there, in deviations."""
    last = len(own) + len(other) - 2
    low, high = (int(np.clip(round(last / 2 + around + by), 0, last)) for by in (-reach, reach))
    totals, padded = np.arange(low, high + 1), np.zeros(last + len(own), other.dtype)
    padded[len(own) - 1 :][: len(other)] = other
    products = np.convolve(padded[low : high + len(own)], own, "valid")
    starts, stops = np.maximum(totals - len(other) + 1, 0), np.minimum(totals + 1, len(own))
    first, second = (np.append(0, np.cumsum(one**2 + NOISE)) for one in (own, other))
    energies = (first[stops] - first[starts]) * (second[totals - starts + 1] - second[totals - stops + 1])
    fits = np.arctanh((products / np.sqrt(energies + 1)).clip(-0.99, 0.99)) * np.sqrt(stops - starts)
    return totals - last / 2, fits * (stops - starts > LEAST_OVERLAP * min(len(own), len(other)))


def leads(rims: list[np.ndarray], ends: np.ndarray, around: np.ndarray, reach: float) -> np.ndarray:
    """For (2, pairs) edges: how far the best fit leads those edges' usual one, in deviations, and its slide."""
    found = (correlations(rims[a], rims[b], at, reach) for a, b, at in zip(*ends, around))
    fits, slides = np.array([(fits.max(), slides[fits.argmax()]) for slides, fits in found]).T
    # The lines of one page make all its strips alike, so the rivals of the very same edges set the measure.
    usual = np.zeros(len(rims))
    for edge in np.unique(ends):
        usual[edge] = np.median(fits[(ends == edge).any(0)])
    fits = fits - usual[ends].max(0)
    return np.array([fits / max(LEAST_SPREAD, 1.48 * np.median(np.abs(fits))), slides])
