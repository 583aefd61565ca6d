"""Random outlines for broken pieces. Each is a mask, true where the piece remains."""

import numpy as np


def ragged(size: int, rng: np.random.Generator, depth: float = 5, roughness: float = 3, grain: float = 7) -> np.ndarray:
    """Worn `depth` pixels in from the border, give or take `roughness`, in waves about `grain` pixels wide."""
    from scipy.ndimage import gaussian_filter

    noise = gaussian_filter(rng.standard_normal((size, size)), grain)
    inwards = np.minimum(np.arange(size), np.arange(size)[::-1])
    return np.minimum.outer(inwards, inwards) > depth + roughness * noise / noise.std()


def blob(size: int, rng: np.random.Generator, kept: float = 0.65, waviness: float = 0.16) -> np.ndarray:
    """A wavy superellipse that keeps about the share `kept` of its cell, like the GAP benchmark's fragments."""
    y, x = np.indices((size, size)) - (size - 1) / 2
    power, angle, harmonics = rng.uniform(2, 4), np.arctan2(y, x), np.arange(2, 9)
    amplitudes, phases = rng.normal(0, waviness / harmonics), rng.uniform(0, 2 * np.pi, len(harmonics))
    radius = 1 + np.cos(angle[..., None] * harmonics + phases) @ amplitudes
    reach = (np.abs(x) ** power + np.abs(y) ** power) ** (1 / power) / np.maximum(radius, 0.2)
    return reach <= np.quantile(reach, np.clip(rng.normal(kept, 0.06), 0.3, 0.98))


def chipped(size: int, rng: np.random.Generator, depth: float) -> np.ndarray:
    """Cut along a few straight lines, each up to `depth` pixels in from a side or a corner."""
    y, x = np.indices((size, size)) - (size - 1) / 2
    mask = np.ones((size, size), bool)
    for _ in range(rng.integers(7)):
        angle = np.pi / 2 * rng.integers(4) + rng.normal(0, rng.choice([0.04, 0.6]))
        outwards = x * np.cos(angle) + y * np.sin(angle)
        mask &= outwards < outwards.max() - rng.uniform(0, depth) * (1 + abs(np.sin(2 * angle)))
    return mask
