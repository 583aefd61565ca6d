"""The likeliest boards in a mosaic, from its cuts along both axes."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...pictures.geometry import Grid
from ..hints import Hints
from .cells import doubt, exact_cells, is_lined
from .divisions import Division, divisions
from .profiles import Profile, profiles

DIVISIONS_KEPT, BOARDS_KEPT, LEAST_CHANCE = 5, 3, 0.03
SMALLEST_REDUCED = 240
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


def find_boards(mosaic: np.ndarray, hints: Hints) -> list[Board]:
    """Best first. A board of one cell means that the picture is intact."""
    axes = profiles(mosaic)
    boards = _boards(axes, _divisions(axes, hints), hints)
    factor = min(min(mosaic.shape[:2]) // SMALLEST_REDUCED, 3)
    if boards[0].is_clear or factor < 2 or hints.margin or hints.lines is not None:
        return boards
    # A picture that was scaled up has soft cuts, which show better at its former size.
    small = np.asarray(Image.fromarray(mosaic).reduce(factor))
    coarse = [
        [_enlarged(one, factor, axis.width) for one in each]
        for axis, each in zip(axes, _divisions(profiles(small), hints))
    ]
    others = _boards(axes, coarse, hints)
    return others if others[0].gain > boards[0].gain + LEAST_GAIN else boards


def _divisions(axes: Sequence[Profile], hints: Hints) -> list[list[Division]]:
    margins = (hints.margin[0::2], hints.margin[3::-2]) if hints.margin else (None, None)
    counts = hints.grid or (None, None)
    found = (divisions(axis, count, margin, hints.lines) for axis, count, margin in zip(axes, counts, margins))
    return [[one for rank, one in enumerate(each) if rank < DIVISIONS_KEPT or one.cells == 1] for each in found]


def _enlarged(one: Division, factor: int, width: int) -> Division:
    return one._replace(start=one.start * factor, end=min(one.end * factor, width), gutter=one.gutter * factor)


def _boards(axes: Sequence[Profile], kept: list[list[Division]], hints: Hints) -> list[Board]:
    pairs = sorted(itertools.product(*kept), key=lambda pair: -_gain(*pair))
    odds = np.exp([(_gain(*pair) - _gain(*pairs[0])) / TEMPERATURE for pair in pairs])
    chances = odds / odds.sum()
    likely = max(1, min(BOARDS_KEPT, (chances > LEAST_CHANCE).sum()))
    return [_board(axes, pair, chance, hints) for pair, chance in zip(pairs[:likely], chances)]


def _board(axes: Sequence[Profile], pair: Sequence[Division], chance: float, hints: Hints) -> Board:
    gain, whole = _gain(*pair), [one._replace(start=0, end=axis.width) for axis, one in zip(axes, pair)]
    if not hints.margin and all(one.cells == 1 or one == full for one, full in zip(pair, whole)):
        # A plain band along a row of strips is sky, unless the other axis has a margin too.
        pair = whole
    cells = [exact_cells(axis, one, hints.margin is not None, hints.lines is not None) for axis, one in zip(axes, pair)]
    doubted = 0 if hints.grid else max(doubt(axis, each) for axis, each in zip(axes, cells))
    lined = any(is_lined(axis, each) for axis, each in zip(axes, cells))
    outside = [np.r_[axis.plain[: each[0, 0]], axis.plain[each[-1, 1] :]] for axis, each in zip(axes, cells)]
    plain = all((~columns).sum() <= 2 + 0.15 * len(columns) for columns in outside)
    return Board(cells[0], cells[1], lined, plain, gain, float(chance * (1 - doubted)))


def _gain(down: Division, across: Division) -> float:
    if down.cells * across.cells == 1:
        return LEAST_GAIN
    height, width = ((one.end - one.start) / one.cells for one in (down, across))
    if abs(math.log(height / width)) > 0.03:
        return down.gain + across.gain
    # A 2x2 whose halves changed places shows only one of its cuts.
    least = (
        -0.7 * SQUARE_GAIN
        if down.cells == across.cells == 2 and max(down.gain, across.gain) > LEAST_GAIN
        else -math.inf
    )
    return max(down.gain, least) + max(across.gain, least) + SQUARE_GAIN
