"""The cuts of a mosaic along one axis: where the board begins and ends, and into how many cells it falls."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SMALLEST_PIECE = 12
SAMPLED_ROWS = 300
# Evidence is 1 where the colour jumps as it does between unrelated places, and 0 where it steps as it does nearby.
# A divisor of the true count misses real cuts, and a multiple adds lines that fall short of this bar.
BAR = 0.3
FAINTEST_PEAK = 0.2
LEAST_CONTRAST = 0.5
# What a board must gain from its cuts for each side on which it leaves out more than a plain margin.
LEFTOVER_COST = 0.2
ENDS_TRIED = 10
# How far a cut may stray from its even place, as a share of a cell, and the pixels to which that is rounded.
STRAY, REACHES = 0.03, (1, 2, 3, 5, 8, 13)
JPEG_BLOCK = 8


class Division(NamedTuple):
    cells: int
    start: int
    end: int
    gutter: int
    gain: float


class Cuts:
    """Boundary x of a picture lies before its column x. For rows, give the picture transposed."""

    def __init__(self, picture: np.ndarray) -> None:
        rows = np.arange(0, len(picture), -(-len(picture) // (2 * SAMPLED_ROWS)))
        # Margins and a program's window say nothing about the cuts that run across them.
        lively = rows[~_plain(_spread(_signed(picture[rows, :: -(-picture.shape[1] // 32)]).swapaxes(0, 1))[1])]
        rows = lively if len(lively) > len(rows) // 8 else rows
        sample = _signed(picture[rows[:: -(-len(rows) // SAMPLED_ROWS)]])
        self.width = sample.shape[1]
        self.evidence = _evidence(sample)
        self.core, self.spread = _spread(sample[:: -(-len(sample) // 64)])
        self.plain = _plain(self.spread)
        beside = np.pad(self.evidence, 1)
        is_peak = (self.evidence >= beside[:-2]) & (self.evidence > beside[2:]) & (self.evidence > FAINTEST_PEAK)
        self.peaks = np.flatnonzero(is_peak)
        self.flat_before = np.append(0, np.cumsum(self.spread < 1))
        self.strong_before = np.cumsum(is_peak & (self.evidence > 0.6))
        self.nearby = np.stack([self._nearby(reach) for reach in REACHES])
        # Among the lines of a printed page, any boundary has some evidence nearby.
        self.bars = np.maximum(BAR, np.quantile(self.nearby, 0.65, axis=1) + 0.25)

    def _nearby(self, reach: int) -> np.ndarray:
        """The best evidence within reach of each boundary. The nearer, the more it counts."""
        distance = np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
        windows = sliding_window_view(np.pad(np.minimum(self.evidence, 1), reach, "edge"), 2 * reach + 1)
        return (windows * (1 - 0.3 * distance) - 0.1 * distance).max(1)

    def divisions(self, count: int | None, margins: tuple[int, ...] | None, lines: int | None) -> list[Division]:
        """The best division for each number of cells, best first. The arguments fix what is known."""
        most = min(max(1, self.width // SMALLEST_PIECE), 2 * len(self.peaks) + 4)
        counts = np.array([count]) if count else np.arange(1, most + 1)
        owner = np.repeat(np.arange(len(counts)), counts - 1)
        share = np.concatenate([np.arange(1, n) / n for n in counts])
        starts = [(margins[0], 0.0)] if margins else self._ends(self.peaks, self.plain, self.evidence)
        mirrored = self.width - self.peaks[::-1], self.plain[::-1], self.evidence[::-1]
        ends = [(margins[1], 0.0)] if margins else self._ends(*mirrored)
        best = np.full((len(counts), 5), -np.inf)
        for gutter in self._gutters() if lines is None else [lines]:
            for start, start_cost in starts:
                for short, end_cost in ends:
                    span = self.width - short - start + gutter
                    cells = np.maximum(span / counts - gutter, 0)
                    if cells[0] < min(2, self.width):
                        continue
                    places = np.minimum(np.rint(start + share * span).astype(int), self.width)
                    level = np.searchsorted(REACHES[1:], STRAY * cells + 0.5)[owner]
                    found = self.nearby[level, places]
                    if gutter:
                        other = self.nearby[level, np.maximum(places - gutter, 0)]
                        found = (found + other) / 2 + 0.5 * (np.minimum(found, other) - BAR)
                    gains = np.bincount(owner, found - self.bars[level], len(counts)) - start_cost - end_cost
                    end = self.width - short
                    first, last = (
                        self._vacancy(start + 0 * cells, start + cells, not start),
                        self._vacancy(end - cells, end + 0 * cells, not short),
                    )
                    gains -= (first + last) * (counts > 1)
                    better = (gains > best[:, 4]) & ((cells >= SMALLEST_PIECE) | (counts == counts[0]))
                    best[better, 1:4], best[better, 4] = (start, self.width - short, gutter), gains[better]
        best[:, 0] = counts
        best = best[np.isfinite(best[:, 4])]
        return [Division._make([*map(int, row[:4]), float(row[4])]) for row in best[np.argsort(-best[:, 4])]]

    def _vacancy(self, starts: np.ndarray, ends: np.ndarray, at_border: bool) -> np.ndarray:
        """The cost of end cells that are largely plain bands: a program's window, and not a row of pieces."""
        starts, ends = (np.rint(x).astype(int) for x in (starts, ends))
        share = (self.flat_before[ends] - self.flat_before[starts]) / np.maximum(ends - starts, 1)
        banded = self.strong_before.take(ends - 4, mode="clip") > self.strong_before.take(starts + 4, mode="clip")
        return 1.5 * np.clip((share - 0.3) / 0.2, 0, 1) * (banded | (not at_border))

    def _ends(self, peaks: np.ndarray, plain: np.ndarray, evidence: np.ndarray) -> list[tuple[int, float]]:
        """The places, counted from one side, at which the board might begin, and the cost of each."""
        peaks = peaks[peaks < 0.7 * self.width]
        lively = np.cumsum(~plain)
        # A margin's last pixels may be blended with the board.
        margins = peaks[lively[np.maximum(peaks - 3, 0)] <= 0.15 * peaks][-3:]
        margins = margins[margins < 0.45 * self.width]
        others = np.setdiff1d(peaks[evidence[peaks] > BAR], margins)
        others = np.union1d(others[:2], others[np.argsort(-evidence[others])[: ENDS_TRIED - 2]])
        return [
            (0, 0.0),
            *((int(x), -0.01 * (rank + 1)) for rank, x in enumerate(margins)),
            *((int(x), LEFTOVER_COST + 0.8 * lively[x - 1] / self.width) for x in others),
        ]

    def _gutters(self) -> list[int]:
        """No gutter, and the two commonest widths of the plain bands that have a cut on each side."""
        peaks = self.peaks[self.evidence[self.peaks] > 1.5 * BAR]
        plain = np.append(0, np.cumsum(self.core <= max(1, 0.3 * np.quantile(self.core, 0.7))))
        first, last = (np.concatenate(ends) for ends in zip(*((peaks[:-n], peaks[n:]) for n in (1, 2, 3))))
        banded = (last - first > 2) & (plain[last] - plain[first] >= 0.8 * (last - first - 2))
        widths, weights = (last - first)[banded], np.minimum(self.evidence[first], self.evidence[last])[banded]
        gutters = [0]
        while len(widths) and len(gutters) < 3:
            alike = np.abs(widths[:, None] - widths) <= 1
            commonest = alike[(alike @ weights).argmax()]
            gutters.append(round(np.median(widths[commonest])))
            widths, weights = widths[~commonest], weights[~commonest]
        return gutters

    def cells(self, division: Division, exact_ends: bool, exact_lines: bool) -> np.ndarray:
        """(count, 2): each cell's first and past-the-last pixel, without the lines and blended pixels between them."""
        count, start, end, gutter, _ = division
        pitch = (end - start + gutter) / count
        after = np.rint(start + pitch * np.arange(1, count)).astype(int)
        bands = np.stack([after - gutter, after], axis=1)
        reach = max(1, min(round(STRAY * pitch) + 2, int((pitch - gutter) // 5), 16))
        if count > 1 and pitch - gutter >= SMALLEST_PIECE and not (exact_lines and gutter):
            bands = self._snapped(bands, reach, exact_lines)
        if not exact_ends:
            start = start and self._band(start, start, min(reach, 3))[1]
            end = end if end == self.width else self._band(end, end, min(reach, 3))[0]
        if count > 1 and not exact_ends:
            # The cuts know the size of a cell better than the ends did.
            inner = bands[1:, 0] - bands[:-1, 1]
            size = round(np.median(inner)) if len(inner) else bands[0, 0] - start
            start, end = self._moved(start, bands[0, 0] - size), self._moved(end, bands[-1, 1] + size)
        return np.concatenate([[start], bands.ravel(), [end]]).reshape(count, 2)

    def _moved(self, old: int, new: int) -> int:
        return new if abs(new - old) > 1 and 0 < new < self.width and self.evidence[new] > BAR else old

    def _band(self, first: int, last: int, reach: int, share: float = 0.6) -> tuple[int, int]:
        """The outermost strong boundaries near a cut."""
        near = np.arange(max(first - reach, 0), min(last + reach, self.width) + 1)
        strong = near[self.evidence[near] >= max(share * self.evidence[near].max(), BAR)]
        return (int(strong[0]), int(strong[-1])) if len(strong) else (first, last)

    def _line(self, first: int, last: int) -> tuple[int, int] | None:
        """The boundaries of a run of columns that are far plainer than those on both sides of it."""
        middle = first + int(self.core[first:last].argmin())
        beside = self.core[max(first - 8, 0) : first + 1], self.core[last - 1 : last + 8]
        lively = np.flatnonzero(self.core >= 0.4 * min(side.max() for side in beside))
        after = np.searchsorted(lively, middle)
        if not 0 < after < len(lively) or lively[after] == middle:
            return None
        start, end = int(lively[after - 1]) + 1, int(lively[after])
        edged = min(self.evidence[x - 1 : x + 2].max() for x in (start, end)) > FAINTEST_PEAK / 2
        return (start, end) if edged and end - start <= last - first else None

    def _snapped(self, even: np.ndarray, reach: int, no_lines: bool) -> np.ndarray:
        sharpest = np.array([self._band(first, last, reach, 1)[0] for first, last in even])
        gutter = even[0, 1] - even[0, 0]
        around = even if gutter else np.stack([sharpest, sharpest], axis=1)
        bands = np.array([self._band(first, last, reach if gutter else min(reach, 6)) for first, last in around])
        lines = [line for first, last in even if (line := self._line(first - reach, last + reach))]
        if not gutter and len(lines) == len(even):
            bands = np.array([self._band(first, last, 2, 0.4) for first, last in lines])
        widths = bands[:, 1] - bands[:, 0]
        usual = int(np.sort(widths)[(len(widths) - 1) // 2])
        if no_lines or not (usual or gutter):
            # The picture's own edges may lie beside a cut, so an even cut that shows at all stays where it is.
            stays = self.evidence[even[:, 1]] >= 0.6 * self.evidence[sharpest]
            return np.where(
                stays[:, None] | (self.evidence[even[:, 1]].mean() > 0.7 * self.evidence[sharpest].mean()),
                even,
                sharpest[:, None],
            )
        middle = np.rint(even.mean(1) + np.median(bands.mean(1) - even.mean(1)) - usual / 2).astype(int)
        return np.where((np.abs(widths - usual) <= 2)[:, None], bands, middle[:, None] + (0, usual))

    def is_lined(self, cells: np.ndarray) -> bool:
        """Whether the bands between cells are drawn lines, which are plainer than pixels blended from two pieces."""
        bands = [(a, b) for a, b in zip(cells[:-1, 1], cells[1:, 0]) if b > a]
        ratios = [self.core[a:b].min() / (self.core[[a - 1, b]].min() + 1) for a, b in bands]
        return bool(ratios) and float(np.median(ratios)) < 0.55

    def doubt(self, cells: np.ndarray) -> float:
        """0 to 1: these cells have cuts inside them, or unequal sizes, or room for another beside them."""
        inside = np.zeros(self.width + 1, bool)
        for start, end in cells:
            inside[start + 4 : max(end - 3, 0)] = True
        peaks = self.peaks[(self.peaks > cells[0, 0] + 3) & (self.peaks < cells[-1, 1] - 3)]
        weights = np.maximum(np.minimum(self.evidence[peaks], 1) - 1.5 * BAR, 0)
        stray = weights[inside[peaks]].sum() / (weights.sum() + 0.2)
        room = max((self.spread[: cells[0, 0]] >= 1).sum(), (self.spread[cells[-1, 1] :] >= 1).sum())
        sizes = cells[:, 1] - cells[:, 0]
        odd = room > 0.8 * sizes[0] or np.ptp(sizes) > 3 + 0.08 * sizes[0]
        return max(float(np.interp(stray, [0.3, 0.8], [0, 0.6])), 0.3 * odd)


def _signed(picture: np.ndarray) -> np.ndarray:
    """Colours that can be subtracted. Transparency is a colour of its own."""
    colors = picture[..., :3].astype(np.int16)
    if picture.shape[2] == 4:
        colors[picture[..., 3] < 128] = -128
    return colors


def _spread(sample: np.ndarray) -> np.ndarray:
    """(2, width): how far three fifths of each column, and nearly all of it, stray from its usual colour."""
    usual = np.sort(sample, axis=0)[len(sample) // 2]
    return np.sort(_total(np.abs(sample - usual)), axis=0)[[len(sample) * 3 // 5, len(sample) * 7 // 8]] / 3


def _plain(spread: np.ndarray) -> np.ndarray:
    return spread <= np.clip(0.25 * np.quantile(spread, 0.7), 2, 14)


def _total(channels: np.ndarray) -> np.ndarray:
    return channels[..., 0] + channels[..., 1] + channels[..., 2]


def _log_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.log(_total(np.abs(first - second)) / np.float32(3) + 0.5).mean(0)


def _evidence(sample: np.ndarray) -> np.ndarray:
    """For each boundary, how much the colour jumps there compared with just beside it."""
    if sample.shape[1] < 3:
        return np.zeros(sample.shape[1] + 1)
    steps = _log_difference(sample[:, 1:], sample[:, :-1])
    few = sample[::3]
    unrelated = np.mean([_log_difference(few, np.roll(few, len(steps) // n, axis=1)) for n in (3, 5)], axis=0)
    lively = steps >= np.quantile(steps, 0.3)
    contrast = max(np.median((unrelated[: len(steps)] - steps)[lively]), LEAST_CONTRAST)
    # A large picture may have been scaled up, which spreads its cuts.
    reach = int(np.clip(len(steps) // 45, 7, 24))
    beside = np.sort(sliding_window_view(np.pad(steps, reach, "reflect"), reach), axis=1)[:, reach // 2]
    evidence = np.pad(steps - np.maximum(beside[: len(steps)], beside[reach + 1 :]), 1)
    if len(evidence) > 10 * JPEG_BLOCK:
        for phase in range(JPEG_BLOCK):
            blocks = evidence[phase::JPEG_BLOCK]
            blocks -= max(np.sort(blocks)[len(blocks) * 2 // 5], 0)
    return evidence / contrast
