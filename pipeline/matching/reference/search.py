"""Find swatches in a picture of known scale: a coarse look at every place and angle, then a fit at the best few."""

from typing import NamedTuple

import cv2
import numpy as np
import torch

from .swatches import RADIUS, Swatch, read_at, resized, zoomed

# The coarse look is at a disc of this radius.
DISC = 5.5
# The blur that goes with it, in a swatch's pixels.
DISC_BLUR = 1.2
CANDIDATES, MORE_CANDIDATES, ROUNDS = 8, 24, 6
PLACES_AT_ONCE, KERNELS_AT_ONCE, SWATCHES_AT_ONCE = 2048, 256, 64
# A fit may lay this share of a swatch on other pieces.
OVERLAP = 0.15
# A fit may change the scale by this factor.
STRETCH = 1.25
# Two fits are rivals if they lay the swatch this share of its radius apart.
RIVAL = 0.35
# Chance gives this correlation, even where there is no room for a rival.
LEAST_RIVAL = 0.3
# What is flatter than this, in grey levels, matches nothing.
NOISE = 0.5
_SQUARE = np.add.outer(1j * np.arange(-5, 6), np.arange(-5, 6))
_IN_DISC = np.abs(_SQUARE) <= DISC


class Fits(NamedTuple):
    """A swatch's point z, seen from its middle, lies at `turns * z + places` in the picture."""

    turns: np.ndarray
    places: np.ndarray
    likeness: np.ndarray  # a correlation
    rivalry: np.ndarray  # that of the best fit elsewhere


def find(swatches: list[Swatch], grey: np.ndarray, scale: float, angles: np.ndarray, taken: np.ndarray) -> Fits:
    """`scale` is in the picture's pixels for one of a swatch. `taken` is 1 where other pieces lie, and 0 elsewhere."""
    coarse, fine, count = DISC / RADIUS / scale, min(1, 1 / scale), MORE_CANDIDATES if taken.any() else CANDIDATES
    free = cv2.dilate(resized(taken, coarse), np.ones((3, 3), np.uint8)) < 0.5
    turns, places = _coarse_look(swatches, resized(grey, coarse), np.exp(1j * angles), free, count)
    picture = cv2.GaussianBlur(resized(grey, fine), (0, 0), 0.6)
    slopes = np.dstack([picture, *np.gradient(picture)[::-1], resized(taken, fine)])
    turns, places, parts = turns * scale * fine, zoomed(places, fine / coarse), []
    for start in range(0, len(swatches), SWATCHES_AT_ONCE):
        some = slice(start, start + SWATCHES_AT_ONCE)
        parts.append(_best_fits(swatches[some], slopes, turns[some], places[some], scale * fine))
    turns, places, likeness, rivalry = map(np.concatenate, zip(*parts))
    return Fits(turns / fine, zoomed(places, 1 / fine), likeness, rivalry)


def _trends(points: np.ndarray, degree: int) -> np.ndarray:
    """An orthonormal basis of smooth changes over some points. Light makes those too, so they do not count."""
    x, y = points.real / RADIUS, points.imag / RADIUS
    terms = [x**across * y**down for across in range(degree + 1) for down in range(degree + 1 - across)]
    return np.linalg.qr(np.stack(terms, -1))[0].astype(np.float32)


def _coarse_look(
    swatches: list[Swatch], picture: np.ndarray, turns: np.ndarray, free: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each swatch, the turns and `free` places at which its disc correlates best."""
    disc, trends = _SQUARE[_IN_DISC], _trends(_SQUARE[_IN_DISC], 1)
    discs = np.array([_disc(one, disc * RADIUS / DISC / turns[:, None], trends) for one in swatches])
    padded = np.pad(picture - picture.mean(), 5, mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, _SQUARE.shape)
    scores, kernels = np.full((len(swatches), *picture.shape), -1, np.float16), torch.from_numpy(discs)
    for ys, xs in np.array_split(np.array(free.nonzero()), 1 + free.sum() // PLACES_AT_ONCE, axis=1):
        seen = torch.from_numpy(_normalised(windows[ys, xs][:, _IN_DISC], trends)).T
        parts = [(some @ seen).amax(1) for some in kernels.split(max(1, KERNELS_AT_ONCE // len(turns)))]
        scores[:, ys, xs] = torch.cat(parts).half().numpy()
    ys, xs = np.unravel_index([_peaks(one.astype(np.float32), count) for one in scores], picture.shape)
    return turns[(windows[ys, xs][..., _IN_DISC] @ discs.mT).argmax(2)], xs + 1j * ys


def _disc(swatch: Swatch, points: np.ndarray, trends: np.ndarray) -> np.ndarray:
    return _normalised(read_at(swatch.softened(DISC_BLUR), swatch.middle + points), trends)


def _normalised(values: np.ndarray, trends: np.ndarray) -> np.ndarray:
    values = values - values @ trends @ trends.mT
    return values / np.sqrt(np.einsum("...i,...i", values, values) + NOISE**2 * values.shape[-1])[..., None]


def _peaks(scores: np.ndarray, count: int) -> np.ndarray:
    peaks = np.flatnonzero(scores >= cv2.dilate(scores, np.ones((5, 5), np.uint8)))
    return np.resize(peaks[np.argsort(-scores.flat[peaks])[:count]], count)


def _best_fits(swatches: list[Swatch], slopes: np.ndarray, turns: np.ndarray, places: np.ndarray, scale: float) -> Fits:
    """Gauss-Newton on the correlation, from all candidates. `slopes` holds the picture, its gradient and `taken`."""
    points = np.array([one.points for one in swatches])
    trends, arms = _trends(points, 2), (points / RADIUS).astype(np.complex64)[:, None]
    # The picture's own pixels are the blur, where they are larger than a swatch's.
    own = np.array([read_at(one.softened(max(0.6, 0.75 / scale)), one.middle + one.points) for one in swatches])
    own = _normalised(own[:, None], trends)
    for _ in range(ROUNDS):
        read = read_at(slopes, turns[..., None] * points[:, None] + places[..., None])
        swing = (read[..., 1] + 1j * read[..., 2]) * arms.conj()
        terms = np.stack([read[..., 0], read[..., 1], read[..., 2], swing.real, swing.imag], 2)
        terms -= terms @ trends[:, None] @ trends[:, None].mT
        system = terms @ terms.mT
        system += np.eye(5) * (1e-2 * system[..., 1:2, 1:2] + 1e-2 * system[..., 2:3, 2:3] + 1)
        change = np.linalg.solve(system, terms @ own[..., None])[..., 0]
        change = (change[..., 1:] / np.maximum(change[..., :1], 1e-9)).clip(-1.5 * scale, 1.5 * scale)
        places = places + change[..., 0] + 1j * change[..., 1]
        turns = turns + (change[..., 2] + 1j * change[..., 3]) / RADIUS
        turns *= np.abs(turns).clip(scale / STRETCH, scale * STRETCH) / np.abs(turns)
    laid = turns[..., None] * points[:, None] + places[..., None]
    read = read_at(slopes, laid)
    likeness = (_normalised(read[..., 0], trends) * own).sum(2) * (read[..., 3].mean(2) < OVERLAP)
    best = np.arange(len(swatches)), likeness.argmax(1)
    elsewhere = np.abs(laid - laid[best][:, None]).mean(2) > RIVAL * RADIUS * scale
    return Fits(turns[best], places[best], likeness[best], np.where(elsewhere, likeness, 0).max(1).clip(LEAST_RIVAL))
