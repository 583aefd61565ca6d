"""Smooth random fields."""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

# Wider blurs are made small and enlarged, which looks the same and is much quicker.
WIDEST_BLUR = 2.0


def field(rng: np.random.Generator, shape: tuple[int, ...], sigma: float) -> np.ndarray:
    """White noise blurred by `sigma` pixels, with a deviation of 1."""
    shrink = max(1.0, sigma / WIDEST_BLUR)
    blur, (height, width) = sigma / shrink, (int(side / shrink) + 2 for side in shape[:2])
    pad = int(3 * blur) + 1
    white = rng.standard_normal((height + 2 * pad, width + 2 * pad), np.float32)
    small = cv2.GaussianBlur(white, (0, 0), blur)[pad:-pad, pad:-pad] * np.float32(2 * blur * np.pi**0.5)
    return cv2.resize(small, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_CUBIC)[: shape[0], : shape[1]]


def wiggle(rng: np.random.Generator, length: int, sigma: float) -> np.ndarray:
    """The same along a line."""
    return gaussian_filter1d(rng.standard_normal(length), sigma, mode="wrap") * (2 * sigma * np.pi**0.5) ** 0.5
