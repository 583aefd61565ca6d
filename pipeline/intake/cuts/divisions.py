"""Along one axis of a mosaic: where the board begins and ends, and into how many even cells it falls."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .profiles import Profile

SMALLEST_PIECE = 12
# A divisor of the true count misses real cuts, and a multiple adds lines whose evidence falls short of this bar.
BAR = 0.3
# What a board must gain from its cuts for each side on which it leaves out more than a plain margin.
LEFTOVER_COST = 0.2
ENDS_TRIED = 10
# How far a cut may stray from its even place, as a share of a cell, and the pixels to which that is rounded.
STRAY, REACHES = 0.03, (1, 2, 3, 5, 8, 13)
End = tuple[int, float]  # pixels from the border, and their cost


class Division(NamedTuple):
    cells: int
    start: int
    end: int
    gutter: int
    gain: float


def divisions(
    profile: Profile, count: int | None, margins: tuple[int, ...] | None, lines: int | None
) -> list[Division]:
    """The best division for each number of cells, best first. The other arguments fix what is known."""
    most = min(max(1, profile.width // SMALLEST_PIECE), 2 * len(profile.peaks) + 4)
    search = _Search(profile, np.array([count]) if count else np.arange(1, most + 1))
    first, last = margins or (0, 0)
    found = search.best([(first, 0)], [(last, 0)], [lines or 0])
    if found and not margins and _explains_all(profile, found[0]):
        return found
    mirrored = profile.width - profile.peaks[::-1], profile.plain[::-1], profile.evidence[::-1]
    return search.best(
        [(first, 0)] if margins else _ends(profile.peaks, profile.plain, profile.evidence),
        [(last, 0)] if margins else _ends(*mirrored),
        _gutters(profile) if lines is None else [lines],
    )


def _explains_all(profile: Profile, whole: Division) -> bool:
    """A clean mosaic needs no search for margins and lines: its cuts are sharp, even, and stronger than all else."""
    cuts = np.rint(np.arange(1, whole.cells) * profile.width / whole.cells).astype(int)
    others = profile.evidence[np.setdiff1d(profile.peaks, cuts)]
    return len(cuts) > 1 and profile.evidence[cuts].min() > max(BAR, others.max(initial=0))


class _Search:
    def __init__(self, profile: Profile, counts: np.ndarray) -> None:
        self.width, self.counts = profile.width, counts
        # The cuts of every count, in one row.
        self.owner = np.repeat(np.arange(len(counts)), counts - 1)
        self.share = np.concatenate([np.arange(1, count) / count for count in counts])
        self.nearby = np.stack([_nearby(profile.evidence, reach) for reach in REACHES])
        # Among the lines of a printed page, any boundary has some evidence nearby.
        self.bars = np.maximum(BAR, np.sort(self.nearby)[:, self.width * 65 // 100] + 0.25)
        self.flat_before = np.append(0, np.cumsum(profile.spread < 1))
        self.strong = profile.peaks[profile.evidence[profile.peaks] > 2 * BAR]

    def best(self, starts: list[End], ends: list[End], gutters: list[int]) -> list[Division]:
        tried = [(start, self.width - short, gutter) for gutter in gutters for start, _ in starts for short, _ in ends]
        shorts, costs = (np.array(column)[:, None] for column in zip(*ends))
        gains = np.concatenate(
            [
                self._gains(start, self.width - shorts, gutter) - cost - costs
                for gutter in gutters
                for start, cost in starts
            ]
        )
        found = [
            Division._make([int(count), *tried[row], float(gains[row, column])])
            for column, (count, row) in enumerate(zip(self.counts, gains.argmax(0)))
        ]
        return sorted((one for one in found if one.gain > -np.inf), key=lambda one: -one.gain)

    def _gains(self, start: int, ends: np.ndarray, gutter: int) -> np.ndarray:
        """(ends, counts)."""
        spans = ends - start + gutter
        sizes = np.maximum(spans / self.counts - gutter, 0)
        places = np.rint(start + self.share * spans).astype(int).clip(0, self.width)
        level = np.searchsorted(REACHES[1:], STRAY * sizes + 0.5)[:, self.owner]
        found = self.nearby[level, places]
        if gutter:
            other = self.nearby[level, np.maximum(places - gutter, 0)]
            found = (found + other) / 2 + 0.5 * (np.minimum(found, other) - BAR)
        gains = np.array([np.bincount(self.owner, row, len(self.counts)) for row in found - self.bars[level]], float)
        whole = np.rint(sizes).astype(int)
        vacancy = self._vacancy(start, start + whole, start > 0) + self._vacancy(ends - whole, ends, ends < self.width)
        least = np.where(self.counts == self.counts[0], min(2, self.width), SMALLEST_PIECE)
        return np.where(sizes >= least, gains - vacancy * (self.counts > 1), -np.inf)

    def _vacancy(self, starts: np.ndarray | int, ends: np.ndarray, inset: np.ndarray | bool) -> np.ndarray:
        """The cost of end cells that are largely flat bands: a program's window, and not a row of pieces."""
        share = (self.flat_before[ends] - self.flat_before[starts]) / np.maximum(ends - starts, 1)
        banded = np.searchsorted(self.strong, ends - 3) > np.searchsorted(self.strong, starts + 5)
        return 1.5 * ((share - 0.3) / 0.2).clip(0, 1) * (banded | inset)


def _nearby(evidence: np.ndarray, reach: int) -> np.ndarray:
    """The best evidence within reach of each boundary. The nearer, the more it counts."""
    distance = np.abs(np.arange(-reach, reach + 1))[:, None] / (reach + 1)
    padded = np.minimum(evidence, 1).take(np.arange(-reach, len(evidence) + reach), mode="clip")
    return (sliding_window_view(padded, len(evidence)) * (1 - 0.3 * distance) - 0.1 * distance).max(0)


def _ends(peaks: np.ndarray, plain: np.ndarray, evidence: np.ndarray) -> list[End]:
    """The places, counted from one side, at which the board might begin."""
    peaks, lively = peaks[peaks < 0.7 * len(plain)], np.cumsum(~plain)
    # A margin's last pixels may be blended with the board.
    margins = peaks[lively[np.maximum(peaks - 3, 0)] <= 0.15 * peaks][-3:]
    margins = margins[margins < 0.45 * len(plain)]
    others = np.setdiff1d(peaks[evidence[peaks] > BAR], margins)
    others = np.union1d(others[:2], others[np.argsort(-evidence[others])[: ENDS_TRIED - 2]])
    return [
        (0, 0.0),
        *((int(x), -0.01 * (rank + 1)) for rank, x in enumerate(margins)),
        *((int(x), LEFTOVER_COST + 0.8 * lively[x - 1] / len(plain)) for x in others),
    ]


def _gutters(profile: Profile) -> list[int]:
    """No gutter, and the two commonest widths of the plain bands that have a cut on each side."""
    peaks = profile.peaks[profile.evidence[profile.peaks] > 1.5 * BAR]
    plain = np.append(0, np.cumsum(profile.core <= max(1, 0.3 * np.quantile(profile.core, 0.7))))
    first, last = (np.concatenate(ends) for ends in zip(*((peaks[:-n], peaks[n:]) for n in (1, 2, 3))))
    banded = (last - first > 2) & (plain[last] - plain[first] >= 0.8 * (last - first - 2))
    widths, weights = (last - first)[banded], np.minimum(profile.evidence[first], profile.evidence[last])[banded]
    gutters = [0]
    while len(widths) and len(gutters) < 3:
        alike = np.abs(widths[:, None] - widths) <= 1
        commonest = alike[(alike @ weights).argmax()]
        gutters.append(round(np.median(widths[commonest])))
        widths, weights = widths[~commonest], weights[~commonest]
    return gutters
