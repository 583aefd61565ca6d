"""The seams that a decoder may choose from: for each side of each piece, some partners and what each would gain.

A *stance* is a piece with a turn, `piece * turns + turn`, where `turns` is 1 for upright puzzles and 4 otherwise.
A *side* is `4 * piece + side`, and its *partner* is the stance that lies there while the piece itself is not turned.
Gains are log-odds against "no neighbour", so borders, holes and unplaced pieces all score zero.
"""

import dataclasses
import functools

import numpy as np

from ..turns import FACING, SHOWING

# MEETING[a, b]: the turn that brings side b of one piece up against side a of an unturned piece.
MEETING = np.array([[list(FACING[:, b]).index(a ^ 1) for b in range(4)] for a in range(4)])
IMPOSSIBLE = -1e4
HOLE_FIT = -3.0
UNLISTED_FIT = -9.0
# What "no neighbour" gains for a side that is known not to lie on the border.
NONE_INSIDE = -5.0


def spun(stances: np.ndarray, by: np.ndarray | int, turns: int) -> np.ndarray:
    return stances - stances % turns + (stances + by) % turns


@dataclasses.dataclass(frozen=True)
class SeamChoices:
    """Each seam is listed from both ends. A small puzzle has them all, and a large one a few."""

    turns: int
    keys: np.ndarray  # side * stances + partner, rising
    gains: np.ndarray
    floors: np.ndarray  # for each side; a seam that is not listed gains the lower of its two

    @classmethod
    def complete(cls, seams: np.ndarray) -> "SeamChoices":
        """From (N, 4, N + 1) or (N, 4, 4N + 1) scores, as the network gives them."""
        pieces = len(seams)
        odds, turns = seams[..., :-1] - seams[..., -1:], (seams.shape[2] - 1) // pieces
        if turns == 1:
            gains = (odds + odds[:, [1, 0, 3, 2]].transpose(2, 1, 0)) / 2
        else:
            odds = odds.reshape(pieces, 4, pieces, 4)
            by_turn = np.argsort(MEETING, axis=1)[None, :, None]
            gains = np.take_along_axis((odds + odds.transpose(2, 3, 0, 1)) / 2, by_turn, axis=3)
        return cls(turns, np.arange(gains.size), gains.ravel(), np.zeros(4 * pieces))

    @classmethod
    def listing(
        cls, turns: int, first: np.ndarray, second: np.ndarray, gains: np.ndarray, floors: np.ndarray
    ) -> "SeamChoices":
        """From pairs of sides, in any order. Of a pair that is given twice, the first gain counts."""
        # A seam that can never be used keeps the list from being empty.
        first, second, gains = np.append(first, 0), np.append(second, 1), np.append(gains, IMPOSSIBLE)
        sides, others = np.stack([first, second], 1).ravel(), np.stack([second, first], 1).ravel()
        keys = sides * (len(floors) // 4 * turns) + others // 4 * turns + MEETING[sides % 4, others % 4]
        keys, kept = np.unique(keys, return_index=True)
        return cls(turns, keys, gains[kept // 2].astype(float), floors.astype(float))

    def among(self, pieces: np.ndarray) -> "SeamChoices":
        """Those among these pieces alone, which must be in rising order."""
        if len(pieces) == self.pieces:
            return self
        index = np.full(self.pieces, -1)
        index[pieces] = range(len(pieces))
        first, second = index[self.sides // 4], index[self.others // 4]
        keys = (
            (4 * first + self.sides % 4) * len(pieces) * self.turns + second * self.turns + self.partners % self.turns
        )
        kept = (first >= 0) & (second >= 0)
        floors = self.floors.reshape(-1, 4)[pieces].ravel()
        if not kept.any():
            return self.listing(self.turns, keys[kept], keys[kept], self.gains[kept], floors)
        return SeamChoices(self.turns, keys[kept], self.gains[kept], floors)

    @property
    def pieces(self) -> int:
        return len(self.floors) // 4

    @property
    def stances(self) -> int:
        return self.pieces * self.turns

    @property
    def is_complete(self) -> bool:
        return len(self.keys) == 4 * self.pieces * self.stances

    @functools.cached_property
    def sides(self) -> np.ndarray:
        return self.keys // self.stances

    @functools.cached_property
    def partners(self) -> np.ndarray:
        return self.keys % self.stances

    @functools.cached_property
    def others(self) -> np.ndarray:
        """The side at the far end of each seam."""
        return self.partners // self.turns * 4 + SHOWING[self.partners % self.turns, (self.sides % 4) ^ 1]

    @functools.cached_property
    def starts(self) -> np.ndarray:
        return np.searchsorted(self.sides, np.arange(4 * self.pieces + 1))

    def shares(self, among: np.ndarray | slice = slice(None), rivalled_by_none: bool = True) -> np.ndarray:
        """The log-probability of each seam `among` those given, averaged over its two ends."""
        sides, others, gains = self.sides[among], self.others[among], self.gains[among]
        none = 0.0 if rivalled_by_none else NONE_INSIDE
        top = np.full(4 * self.pieces, none)
        np.maximum.at(top, sides, gains)
        totals = top + np.log(np.exp(none - top) + np.bincount(sides, np.exp(gains - top[sides]), len(top)))
        return gains - (totals[sides] + totals[others]) / 2

    @functools.cached_property
    def fits(self) -> np.ndarray:
        """Log-odds of each seam against its rivals for either side. They guide moves, and are no part of the score."""
        return as_odds(self.shares())

    def likeliest(self, count: int) -> np.ndarray:
        """(sides, count) partners, best first. A side that has too few repeats its last, or names its own piece."""
        order = np.append(self.partners[np.lexsort((-self.fits, self.sides))], 0)
        starts, ends = self.starts[:-1, None], self.starts[1:, None]
        own = np.arange(4 * self.pieces)[:, None] // 4 * self.turns
        return np.where(ends > starts, order[np.minimum(starts + np.arange(count), ends - 1)], own)

    def gain(self, way: np.ndarray | int, stance: np.ndarray, other: np.ndarray) -> np.ndarray:
        """For `other` lying that way from `stance`. Poses past the last piece's are holes."""
        index, real = self._find(way, stance, other)
        gains = self.gains[index]
        if not self.is_complete:
            floors = (self.floors.take(self.side(*end), mode="clip") for end in ((way, stance), (way ^ 1, other)))
            gains = np.where(index < 0, np.minimum(*floors), gains)
        return np.where(real, gains, 0)

    def fit(self, way: np.ndarray | int, stance: np.ndarray, other: np.ndarray) -> np.ndarray:
        index, real = self._find(way, stance, other)
        return np.where(real, np.where(index < 0, UNLISTED_FIT, self.fits[index]), HOLE_FIT)

    def side(self, way: np.ndarray | int, stance: np.ndarray) -> np.ndarray:
        """The side that a stance shows that way."""
        return stance // self.turns * 4 + SHOWING[stance % self.turns, way]

    def _find(self, way: np.ndarray | int, stance: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        real = (stance < self.stances) & (other < self.stances)
        keys = (self.side(way, stance) * self.stances + spun(other, -stance, self.turns)) * real
        if self.is_complete:
            return keys, real
        index = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[index] == keys, index, -1), real


def as_odds(shares: np.ndarray) -> np.ndarray:
    return shares - np.log(1.001 - np.exp(shares))
