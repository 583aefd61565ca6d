"""Along one axis of a mosaic: where the board begins and ends, and into how many even cells it falls.

A division's gain is the evidence of its cuts beyond a bar, less the cost of what it leaves out.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .profiles import BAR, BUSY_QUANTILE, Profile, ranked

# Narrower cells leave no calm pixels beside a cut to compare it with. `narrow.py` finds those.
SMALLEST_CELL = 12
# The evidence of a clear cut.
CLEAR = 1.5 * BAR
# The evidence of a strong one.
STRONG = 2 * BAR
# A cut may stray from its even place by this share of a cell.
STRAY = 0.03
# That is rounded to one of these numbers of pixels.
REACHES = (1, 2, 3, 5, 8, 13)
# At the end of its reach, a cut loses this share of its evidence.
STRAY_SHARE = 0.3
# It also loses this flat amount.
STRAY_COST = 0.1
# Among the lines of a printed page, any boundary has some evidence nearby. This quantile measures that.
COMMON_QUANTILE = 0.65
# The bar lies this far above it.
ABOVE_COMMON = 0.25
# A line has two edges. The weaker one counts again, with this weight.
SECOND_EDGE = 0.5
# Pixels beside a cut that scaling may have blended with it.
BLENDED = 3
# A margin may hold this share of lively columns.
LIVELY_IN_MARGIN = 0.15
# It ends within this share of the width.
WIDEST_MARGIN = 0.45
# Any other surround ends within this share.
WIDEST_SURROUND = 0.7
# So many of the innermost ends of margins are tried.
MARGINS_TRIED = 3
# So many of the outermost other peaks are.
OUTERMOST_TRIED = 2
# So many of the strongest are.
STRONGEST_TRIED = 8
# Of two margins that fit equally, the wider gains this.
MARGIN_GAIN = 0.01
# What it costs to leave out more than the margin.
LEFTOVER_COST = 0.2
# What it costs besides, for each share of the picture that is lively and left out.
LIVELY_COST = 0.8
# A flat end cell costs up to this, since it is a program's window and not a row of pieces.
VACANCY_COST = 1.5
# That cost rises as the flat share of the cell goes from the one to the other.
VACANT_SHARES = (0.3, 0.5)
# A line's columns stray by this share of what busy ones do.
LINE_SPREAD = 0.3
# This share of them must be so plain.
LINE_SHARE = 0.8
GUTTERS_TRIED = 2
End = tuple[int, float]  # pixels from the border, and their cost


class Division(NamedTuple):
    cells: int
    start: int
    end: int
    gutter: int
    gain: float


def divisions(
    profile: Profile, count: int | None, margins: tuple[int, ...] | None, lines: int | None, surround: bool = True
) -> list[Division]:
    """The best division for each number of cells, best first.

    The other arguments fix what is known. Without `surround`, only plain margins may be left out.
    """
    # Half of the cuts must show.
    most = min(max(1, profile.width // SMALLEST_CELL), 2 * (len(profile.peaks) + 2))
    search = _Search(profile, np.array([count]) if count else np.arange(1, most + 1))
    first, last = margins or (0, 0)
    found = search.best([(first, 0)], [(last, 0)], [lines or 0])
    if found and not margins and _explains_all(profile, found[0]):
        return found
    mirrored = profile.width - profile.peaks[::-1], profile.plain[::-1], profile.evidence[::-1]
    return search.best(
        [(first, 0)] if margins else _ends(profile.peaks, profile.plain, profile.evidence, surround),
        [(last, 0)] if margins else _ends(*mirrored, surround),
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
        self.bars = np.maximum(BAR, ranked(self.nearby, COMMON_QUANTILE) + ABOVE_COMMON)
        self.flat_before = np.append(0, np.cumsum(profile.spread < 1))
        self.strong = profile.peaks[profile.evidence[profile.peaks] > STRONG]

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
            found = (found + other) / 2 + SECOND_EDGE * (np.minimum(found, other) - BAR)
        gains = np.array([np.bincount(self.owner, row, len(self.counts)) for row in found - self.bars[level]], float)
        whole = np.rint(sizes).astype(int)
        vacancy = self._vacancy(start, start + whole, start > 0) + self._vacancy(ends - whole, ends, ends < self.width)
        least = np.where(self.counts == self.counts[0], 1, SMALLEST_CELL)
        return np.where(sizes >= least, gains - vacancy * (self.counts > 1), -np.inf)

    def _vacancy(self, starts: np.ndarray | int, ends: np.ndarray, inset: np.ndarray | bool) -> np.ndarray:
        share = (self.flat_before[ends] - self.flat_before[starts]) / np.maximum(ends - starts, 1)
        banded = np.searchsorted(self.strong, ends - BLENDED) > np.searchsorted(
            self.strong, starts + BLENDED + 1, "right"
        )
        return np.interp(share, VACANT_SHARES, (0, VACANCY_COST)) * (banded | inset)


def _nearby(evidence: np.ndarray, reach: int) -> np.ndarray:
    """The best evidence within reach of each boundary. The nearer, the more it counts."""
    distance = np.abs(np.arange(-reach, reach + 1))[:, None] / (reach + 1)
    padded = np.minimum(evidence, 1).take(np.arange(-reach, len(evidence) + reach), mode="clip")
    return (sliding_window_view(padded, len(evidence)) * (1 - STRAY_SHARE * distance) - STRAY_COST * distance).max(0)


def _ends(peaks: np.ndarray, plain: np.ndarray, evidence: np.ndarray, surround: bool) -> list[End]:
    """The places, counted from one side, at which the board might begin."""
    peaks, lively = peaks[peaks < WIDEST_SURROUND * len(plain)], np.cumsum(~plain)
    margins = peaks[lively[np.maximum(peaks - BLENDED, 0)] <= LIVELY_IN_MARGIN * peaks][-MARGINS_TRIED:]
    margins = margins[margins < WIDEST_MARGIN * len(plain)]
    others = np.setdiff1d(peaks[evidence[peaks] > BAR], margins)
    others = np.union1d(others[:OUTERMOST_TRIED], others[np.argsort(-evidence[others])[:STRONGEST_TRIED]])
    return [
        (0, 0.0),
        *((int(x), -MARGIN_GAIN * rank) for rank, x in enumerate(margins, 1)),
        *((int(x), LEFTOVER_COST + LIVELY_COST * lively[x - 1] / len(plain)) for x in others if surround),
    ]


def _gutters(profile: Profile) -> list[int]:
    """No gutter, and the commonest widths of the plain bands that have a cut on each side."""
    peaks = profile.peaks[profile.evidence[profile.peaks] > CLEAR]
    plain = np.append(0, np.cumsum(profile.core <= max(1, LINE_SPREAD * ranked(profile.core, BUSY_QUANTILE))))
    first, last = (np.concatenate(ends) for ends in zip(*((peaks[:-n], peaks[n:]) for n in (1, 2, 3))))
    # Each edge of a band may be blended.
    inner = last - first - 2
    banded = (inner > 0) & (plain[last] - plain[first] >= LINE_SHARE * inner)
    widths, weights = (last - first)[banded], np.minimum(profile.evidence[first], profile.evidence[last])[banded]
    gutters = [0]
    while len(widths) and len(gutters) <= GUTTERS_TRIED:
        alike = np.abs(widths[:, None] - widths) <= 1
        commonest = alike[(alike @ weights).argmax()]
        gutters.append(round(np.median(widths[commonest])))
        widths, weights = widths[~commonest], weights[~commonest]
    return gutters
