"""Small and plain pieces have too little pattern to correlate. They are sought by their very colours, in the free room.

That needs the other pieces found first, since they show how the reference renders colours.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...pictures.depths import depths
from ...pictures.masks import visible
from .swatches import read_at, resized, zoomed

# A piece is compared at so many points.
POINTS = 160
# A first look takes only so many.
FIRST_POINTS = 32
# So many places of about the right colour are tried.
PLACES = 1200
# Each is tried at so many angles.
ANGLES = 36
# So many of the best fits are refined.
REFINED = 24
# Each round of refining tries a step either way in place and angle. These are its lengths, in the reference's pixels.
STEPS = (2.0, 1.5, 1.0, 1.0, 0.5, 0.5, 0.25)
# The blur of both pictures, in the reference's pixels.
BLUR = 0.8
# So many such pixels at the rim of a piece are not looked at.
RIM = 1.5
# In grey levels: what it costs for a point to lie on another piece.
ON_OTHER = 40.0
# Even a perfect copy misses by so many.
NOISE = 1.5
# Two fits are rivals if they lay the points so many pixels apart.
APART = 2.0
# This share of the piece's radius is added to that.
APART_SHARE = 0.3
_NUDGES = np.stack(np.meshgrid(*[[0, -1, 1]] * 3), -1).reshape(-1, 3)


class Dabs(NamedTuple):
    """Colours of a piece, as sharp as the reference would show them."""

    middle: complex  # in the piece's pixels, of the largest disc inside it
    radius: float  # of that disc, in the reference's pixels
    points: np.ndarray  # from the middle, in the reference's pixels
    colors: np.ndarray  # with a fourth channel of ones, for an affine map


def dabs_of(piece: np.ndarray, scale: float) -> Dabs:
    depth = depths(resized(visible(piece).astype(np.float32), scale) > 0.5)
    inside = (depth >= min(RIM, depth.max())).astype(np.float32)
    colors = cv2.GaussianBlur(np.dstack([resized(piece[..., :3], scale) * inside[..., None], inside]), (0, 0), BLUR)
    everywhere, middle = np.argwhere(inside), np.unravel_index(depth.argmax(), depth.shape) @ np.array([1j, 1])
    rows, columns = everywhere[(np.arange(POINTS) * 0.618034 % 1 * len(everywhere)).astype(int)].T
    read = colors[rows, columns]
    return Dabs(complex(zoomed(middle, 1 / scale)), depth.max(), columns + 1j * rows - middle, read / read[:, 3:])


class Room:
    """A reference, with the pieces that were found in it laid at these `turns` and `shifts`."""

    def __init__(
        self, reference: np.ndarray, taken: np.ndarray, found: list[Dabs], turns: np.ndarray, shifts: np.ndarray
    ) -> None:
        picture = cv2.GaussianBlur(reference[..., :3].astype(np.float32), (0, 0), BLUR)
        laid = [turn / abs(turn) * one.points + turn * one.middle + by for one, turn, by in zip(found, turns, shifts)]
        own, shown = np.array([one.colors for one in found]), read_at(picture, np.array(laid))
        self.tones = np.linalg.lstsq(own.reshape(-1, 4), shown.reshape(-1, 3))[0]
        self.usual = float(np.median(np.square(own @ self.tones - shown).sum(2).mean(1))) + NOISE**2
        self.picture, self.depth = np.dstack([picture, ON_OTHER * taken]), depths(taken == 0)

    def best_fit(self, dabs: Dabs) -> tuple[complex, complex, float, float]:
        """Its turn and its middle's place, and the squared misses of that and its rival, over a found piece's."""
        wanted, step = np.pad(dabs.colors @ self.tones, ((0, 0), (0, 1))), max(1, int(dabs.radius / 4))
        rows, columns = step * np.argwhere(self.depth[::step, ::step] >= 0.7 * dabs.radius - 1).T
        if not len(rows):
            return 1, 0, np.inf, np.inf
        near = np.abs(dabs.points) <= max(dabs.radius / 2, np.abs(dabs.points).min())
        unlike = np.square(self.picture[rows, columns] - wanted[near].mean(0)).sum(1)
        places = (columns + 1j * rows)[np.argsort(unlike)[:PLACES]]
        turns = np.exp(2j * np.pi * np.arange(ANGLES) / ANGLES)
        misses = self._misses(dabs.points[:FIRST_POINTS], wanted[:FIRST_POINTS], turns, places[:, None])
        at, by = np.unravel_index(np.argsort(misses, None)[: 4 * PLACES // REFINED], misses.shape)
        kept = self._distinct(dabs, turns[by], places[at])[:REFINED]
        turns, places, each = turns[by[kept]], places[at[kept]], np.arange(len(kept))
        for length in STEPS:
            tried_turns = turns[:, None] * np.exp(1j * length * _NUDGES[:, 2] / np.abs(dabs.points).max(initial=1))
            tried_places = places[:, None] + length * (_NUDGES[:, :2] @ [1, 1j])
            best = (misses := self._misses(dabs.points, wanted, tried_turns, tried_places)).argmin(1)
            turns, places, misses = tried_turns[each, best], tried_places[each, best], misses[each, best]
        order = np.argsort(misses)
        first, *others = order[self._distinct(dabs, turns[order], places[order])]
        shares = (misses + NOISE**2) / self.usual
        return turns[first], places[first], shares[first], shares[others[0]] if others else 4 * shares[first]

    def _misses(self, points: np.ndarray, wanted: np.ndarray, turns: np.ndarray, places: np.ndarray) -> np.ndarray:
        laid = turns[..., None] * points + places[..., None]
        read = read_at(self.picture, laid.reshape(len(laid), -1)).reshape(*laid.shape, 4)
        return np.square(read - wanted.astype(np.float32)).sum((-1, -2)) / len(points)

    @staticmethod
    def _distinct(dabs: Dabs, turns: np.ndarray, places: np.ndarray) -> list[int]:
        laid, kept = turns[:, None] * dabs.points[:FIRST_POINTS] + places[:, None], list[int]()
        for fit, own in enumerate(laid):
            if (np.abs(laid[kept] - own).mean(1) > APART + APART_SHARE * dabs.radius).all():
                kept.append(fit)
        return kept
