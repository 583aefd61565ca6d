"""Pale plaster with what is left of its paint: bands, lines, arcs and ornament."""

import cv2
import numpy as np

from .noise import field

# Earth colours, as the share of red, green and blue that each takes from the plaster.
PIGMENTS = np.array([(0.1, 0.9, 1), (0.1, 0.4, 1), (0.8, 0.45, 0.8), (1, 0.5, 0.3), (1, 1, 1), (0.6, 1, 0.8)])


def mural(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of the picture's size. The picture lends its shapes to the ornament."""
    shape, side = picture.shape[:2], min(picture.shape[:2])
    grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY).astype(np.float32)
    figures = ((np.quantile(grey[::8, ::8], rng.uniform(0.2, 0.6)) - grey) / (1 + grey[::8, ::8].std())).clip(0, 1)
    coats = [_bands(figures, rng), _bands(figures, rng), _bands(figures.T, rng).T, _arcs(shape, rng)]
    coats += [figures * (3 * field(rng, shape, side / 12) - rng.uniform(0, 3)).clip(0, 1)]
    coats = [coat for coat in coats if rng.random() < 0.75] or coats[:1]
    pigments = PIGMENTS[rng.integers(len(PIGMENTS), size=len(coats))] * rng.uniform(10, 70, (len(coats), 1))
    flaked = 1 - rng.uniform(0, 0.5) * (field(rng, shape, 1.5) + field(rng, shape, 14)).clip(0, 2)
    stains = sum(rng.uniform(0, 2.5) * field(rng, shape, blur) for blur in (0.7, 4, 30))
    # The trowel and the brush may leave streaks that all run one way.
    stains += max(0, rng.uniform(-1.5, 1.5)) * cv2.resize(field(rng, (shape[0], shape[1] // 12), 1), shape[::-1])
    planes = cv2.merge([*(coat * flaked for coat in coats), stains.astype(np.float32)]).reshape(-1, len(coats) + 1)
    colors = planes @ np.vstack([-pigments, np.ones(3)]).astype(np.float32)
    colors += (rng.uniform(140, 225) + np.array([1, 0, -1.5]) * rng.uniform(0, 7) + rng.normal(0, 2, 3)).astype("f4")
    return colors.clip(0, 255).astype(np.uint8).reshape(picture.shape)


def _bands(figures: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """They run across. A broad one may hold a pattern that repeats."""
    coat = np.zeros_like(figures)
    for _ in range(rng.integers(1, 6)):
        start, breadth = rng.integers(len(coat)), round(np.exp(rng.uniform(0.3, 4.3)))
        band = np.s_[start : start + breadth]
        repeated = figures[band, np.arange(coat.shape[1]) % round(breadth * rng.uniform(0.6, 2) + 1)]
        coat[band] = repeated if breadth > 8 and rng.random() < 0.5 else rng.uniform(0.3, 1)
    return coat


def _arcs(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    coat = np.zeros(shape, np.uint8)
    for _ in range(rng.integers(1, 4)):
        middle, radius = (rng.random(2) * shape[::-1]).astype(int).tolist(), int(min(shape) * rng.uniform(0.1, 0.7))
        cv2.circle(coat, middle, radius, [255], int(rng.integers(1, 6)), cv2.LINE_AA)
    return coat / np.float32(255)
