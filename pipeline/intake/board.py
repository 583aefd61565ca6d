"""The likeliest boards in a mosaic, from its cuts along both axes."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..pictures.geometry import Grid
from .cuts import Cuts, Division
from .hints import Hints

DIVISIONS_KEPT = 5
# What a board must gain to be believed at all, and what square cells add.
LEAST_GAIN, SQUARE_GAIN = 0.15, 0.35
# A difference in gain of this much makes one board e times likelier than another.
TEMPERATURE = 0.12


class Board(NamedTuple):
    rows: np.ndarray  # (count, 2): the first and past-the-last pixel of each
    columns: np.ndarray
    lined: bool
    plain_margin: bool
    gain: float
    trust: float

    @property
    def grid(self) -> Grid:
        return len(self.rows), len(self.columns)

    @property
    def is_clear(self) -> bool:
        """Pieces laid in neat rows on a table have wide gaps, and edges that only nearly line up."""
        cuts, wide = sum(self.grid) - 2, self.between > 0.08 * min(np.ptp(self.rows[0]), np.ptp(self.columns[0]))
        return cuts > 0 and self.trust > 0.8 and self.gain > (0.7 if wide else 0.25) * cuts

    @property
    def between(self) -> int:
        """The usual width of what lies between two cells."""
        widths = np.concatenate([cells[1:, 0] - cells[:-1, 1] for cells in (self.rows, self.columns)])
        return round(np.median(widths)) if len(widths) else 0


def find_boards(mosaic: np.ndarray, hints: Hints, most: int = 3) -> list[Board]:
    """Best first. A board of one cell means that the picture is intact."""
    axes = Cuts(mosaic.swapaxes(0, 1)), Cuts(mosaic)
    top, right, bottom, left = hints.margin or (0, 0, 0, 0)
    divisions = [
        cuts.divisions(count, hints.margin and margins, hints.lines)  # type: ignore[arg-type]
        for cuts, count, margins in zip(axes, hints.grid or (None, None), [(top, bottom), (left, right)])
    ]
    kept = [[one for rank, one in enumerate(each) if rank < DIVISIONS_KEPT or one.cells == 1] for each in divisions]
    pairs = sorted(itertools.product(*kept), key=lambda pair: -_gain(*pair))
    odds = np.exp([(_gain(*pair) - _gain(*pairs[0])) / TEMPERATURE for pair in pairs])
    boards: list[Board] = []
    for pair, chance in zip(pairs[:most], odds / odds.sum()):
        if boards and chance < 0.03:
            break
        if not hints.margin and all(
            one.cells == 1 or (one.start, one.end) == (0, cuts.width) for cuts, one in zip(axes, pair)
        ):
            # A plain band along a row of strips is sky, unless the other axis has a margin too.
            pair = tuple(one._replace(start=0, end=cuts.width) for cuts, one in zip(axes, pair))
        cells = [cuts.cells(one, hints.margin is not None, hints.lines is not None) for cuts, one in zip(axes, pair)]
        trust = chance * (1 if hints.grid else 1 - max(cuts.doubt(each) for cuts, each in zip(axes, cells)))
        lined = any(cuts.is_lined(each) for cuts, each in zip(axes, cells))
        outside = [np.r_[cuts.plain[: each[0, 0]], cuts.plain[each[-1, 1] :]] for cuts, each in zip(axes, cells)]
        plain = all((~columns).sum() <= 4 + 0.15 * len(columns) for columns in outside)
        boards.append(Board(cells[0], cells[1], lined, plain, _gain(*pair), float(trust)))
    return boards


def _gain(down: Division, across: Division) -> float:
    if down.cells * across.cells == 1:
        return LEAST_GAIN
    height, width = ((one.end - one.start + one.gutter) / one.cells - one.gutter for one in (down, across))
    square = abs(math.log(height / width)) < 0.03
    return down.gain + across.gain + SQUARE_GAIN * square
