"""The likeliest lattices of cuts in a mosaic, from its divisions along both axes."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...pictures.geometry import Grid
from ..hints import Cuts, Hints
from .cells import doubt, exact_cells, is_lined
from .divisions import BLENDED, LIVELY_IN_MARGIN, Division, divisions
from .narrow import narrow_division
from .profiles import BAR, Profile, profile, profiles

DIVISIONS_KEPT, LATTICES_KEPT, LEAST_CHANCE = 5, 3, 0.03
# A picture is also looked at reduced, by up to this factor.
MOST_REDUCED = 3
# It is never reduced below this side.
SMALLEST_REDUCED = 240
# What a lattice must gain to be believed at all.
LEAST_GAIN = 0.15
# What square cells add to that.
SQUARE_GAIN = 0.35
# Cells are square if their sides agree to within this share.
SQUARE_TOLERANCE = 0.03
# A 2x2 whose halves changed places shows only one of its cuts. The other then costs no more than this.
HIDDEN_CUT_COST = 0.7 * SQUARE_GAIN
# Cells are seldom much longer than broad, unless they are strips. Their cost rises between these factors.
LONG_CELLS = (2.5, 5)
# The most that they cost.
LONG_COST = 0.6
MANY_STRIPS = 12
# A last cell is narrower below this share of the others. Rescaling alone makes them differ a little.
NARROWER = 0.95
# A difference in gain of this much makes one lattice e times likelier than another.
GAIN_PER_LOG_ODDS = 0.12
# A clear lattice has this trust.
CLEAR_TRUST = 0.8
# It also has this gain for each cut.
CLEAR_GAIN = 0.25
# Pieces that are laid in neat rows on a table have gaps of over this share of a cell.
WIDE_GAP = 0.08
# So a lattice with such gaps must gain this much.
CLEAR_GAIN_IF_WIDE = 0.7
# Lines do not cross cells in which they stray from their colour by this multiple of the usual.
OFF_LINE_FACTOR = 4
# They are allowed so many grey levels besides.
OFF_LINE_LEVELS = 10
# A window's own colour shows in this share of each cell that lies on its panel.
WINDOW_SHOWS = 0.2
# A grid that was given is as likely as another whose cuts gain this much more.
GIVEN_GAIN = 0.6


class Lattice(NamedTuple):
    rows: np.ndarray  # (count, 2): the first and past-the-last pixel of each
    columns: np.ndarray
    lined: bool
    lively_sides: tuple[bool, ...]  # top, right, bottom, left: more than a plain margin lies there
    gain: float
    trust: float
    rival: Grid | None = None  # what the cuts suggest, if they contradict a given grid

    @property
    def grid(self) -> Grid:
        return len(self.rows), len(self.columns)

    @property
    def is_clear(self) -> bool:
        cuts, wide = sum(self.grid) - 2, self.between > WIDE_GAP * min(np.ptp(self.rows[0]), np.ptp(self.columns[0]))
        return cuts > 0 and self.trust > CLEAR_TRUST and self.gain > (CLEAR_GAIN_IF_WIDE if wide else CLEAR_GAIN) * cuts

    @property
    def has_narrow_end(self) -> bool:
        """Whole tiles, side by side, are followed by narrower ones."""
        sizes = [cells[:, 1] - cells[:, 0] for cells in (self.rows, self.columns)]
        return not self.between and any(
            len(each) > 2 and each[-1] < NARROWER * each[0] - 1 and not np.ptp(each[:-1]) for each in sizes
        )

    @property
    def between(self) -> int:
        """The usual width of what lies between two cells."""
        widths = np.concatenate([cells[1:, 0] - cells[:-1, 1] for cells in (self.rows, self.columns)])
        return round(np.median(widths)) if len(widths) else 0


def find_lattices(mosaic: np.ndarray, hints: Hints) -> list[Lattice]:
    """Best first. A lattice of one cell means that the picture is intact."""
    axes: Sequence[Profile] = profiles(mosaic)
    found = _lattices(axes, _divisions(axes, hints), hints)
    if any(found[0].lively_sides) and not hints.margin and min(found[0].grid) > 1:
        # A panel beside the board hides the cuts that would run across it.
        (top, *_, bottom), (left, *_, right) = found[0].rows.flat, found[0].columns.flat
        axes = profile(mosaic[:, left:right].swapaxes(0, 1)), profile(mosaic[top:bottom])
        found = _lattices(axes, _divisions(axes, hints), hints)
    factor = min(min(mosaic.shape[:2]) // SMALLEST_REDUCED, MOST_REDUCED)
    if not (found[0].is_clear or factor < 2 or hints.margin or hints.lines is not None):
        # A picture that was scaled up has soft cuts, which show better at its former size.
        small = _divisions(profiles(np.asarray(Image.fromarray(mosaic).reduce(factor))), hints)
        coarse = [[_enlarged(one, factor, axis.width) for one in each] for axis, each in zip(axes, small)]
        others = _lattices(axes, coarse, hints)
        found = others if others[0].gain > found[0].gain + LEAST_GAIN else found
    if hints.grid:
        return [_against_rival(found[0], axes, hints)]
    return found if hints.margin else [_without_panels(mosaic, axes, one) for one in found]


def recorded_lattice(mosaic: np.ndarray, cuts: Cuts) -> Lattice:
    axes, cells = profiles(mosaic), [np.array(cuts.rows), np.array(cuts.columns)]
    gain = sum(float((axis.evidence[each[1:, 0]].clip(max=1) - BAR).sum()) for axis, each in zip(axes, cells))
    return _described(axes, cells, gain, 1)


def chances(gains: Sequence[float]) -> np.ndarray:
    odds = np.exp((np.array(gains) - max(gains)) / GAIN_PER_LOG_ODDS)
    return odds / odds.sum()


def _divisions(axes: Sequence[Profile], hints: Hints, surround: bool = True) -> list[list[Division]]:
    margins = (hints.margin[0::2], hints.margin[3::-2]) if hints.margin else (None, None)
    kept = []
    for axis, other, count, margin in zip(axes, axes[::-1], hints.grid or (None, None), margins):
        narrow = None if hints.lines or any(margin or ()) else narrow_division(axis, other)
        fits = narrow and count in (None, narrow.cells)
        found = [narrow] if narrow and fits else divisions(axis, count, margin, hints.lines, surround)
        kept.append([one for rank, one in enumerate(found) if rank < DIVISIONS_KEPT or one.cells == 1])
    return kept


def _enlarged(one: Division, factor: int, width: int) -> Division:
    return one._replace(start=one.start * factor, end=min(one.end * factor, width), gutter=one.gutter * factor)


def _lattices(axes: Sequence[Profile], kept: list[list[Division]], hints: Hints) -> list[Lattice]:
    pairs = sorted(itertools.product(*kept), key=lambda pair: -_gain(*pair))
    each = chances([_gain(*pair) for pair in pairs])
    likely = max(1, min(LATTICES_KEPT, (each > LEAST_CHANCE).sum()))
    return [_lattice(axes, pair, chance, hints) for pair, chance in zip(pairs[:likely], each)]


def _lattice(axes: Sequence[Profile], pair: Sequence[Division], chance: float, hints: Hints) -> Lattice:
    gain = _gain(*pair)
    if not hints.margin and not any(one.cells > 1 and one.start for one in pair):
        # A plain band along a row of strips is sky, unless the row begins with a margin too.
        pair = [one._replace(start=0, end=axis.width) if one.cells == 1 else one for axis, one in zip(axes, pair)]
    cells = [exact_cells(axis, one, hints.margin is not None, hints.lines is not None) for axis, one in zip(axes, pair)]
    # A straight edge across many strips is a horizon.
    judged = [(axis, each) for axis, each in zip(axes, cells) if len(each) > 1 or max(map(len, cells)) < MANY_STRIPS]
    doubted = 0 if hints.grid else max(doubt(axis, each) for axis, each in judged)
    return _described(axes, cells, gain, float(chance * (1 - doubted)))


def _described(axes: Sequence[Profile], cells: list[np.ndarray], gain: float, trust: float) -> Lattice:
    (top, bottom), (left, right) = (
        (axis.plain[: each[0, 0]], axis.plain[each[-1, 1] :]) for axis, each in zip(axes, cells)
    )
    lively = tuple(bool((~side).sum() >= BLENDED + LIVELY_IN_MARGIN * len(side)) for side in (top, right, bottom, left))
    return Lattice(cells[0], cells[1], any(map(is_lined, axes, cells)), lively, gain, trust)


def _without_panels(mosaic: np.ndarray, axes: Sequence[Profile], lattice: Lattice) -> Lattice:
    """A panel beside the board may happen to be a whole number of cells wide."""
    rows, columns = lattice.rows, lattice.columns
    for board_of in (_crossed_by_lines, _off_window)[not lattice.lined :]:
        rows, columns = rows[board_of(mosaic.swapaxes(0, 1), columns, rows)], columns[board_of(mosaic, rows, columns)]
    is_same = (len(rows), len(columns)) == lattice.grid
    return lattice if is_same else _described(axes, [rows, columns], lattice.gain, lattice.trust)


def _off_window(mosaic: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> slice:
    """The columns of cells but for those at either end that show the colour beyond them in every cell."""
    ends = [0, len(columns)]
    for end, x, step in ((0, columns[0, 0] - BLENDED, 1), (1, columns[-1, 1] + BLENDED, -1)):
        if 0 < x < mosaic.shape[1] and min(len(rows), len(columns)) > 2:
            beyond = np.median(mosaic[rows[0, 0] : rows[-1, 1], x], axis=0)
            same = (np.abs(mosaic[::3, ::3] - beyond) <= 2).all(2)
            shares = np.array([[same[a:b, c:d].mean() for a, b in -(-rows // 3)] for c, d in -(-columns // 3)])
            is_panel = shares.min(1) > max(WINDOW_SHOWS, 3 * np.median(shares))
            ends[end] += step * int(np.argmin(is_panel[::step]))
    return np.s_[ends[0] : ends[1]]


def _crossed_by_lines(mosaic: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> slice:
    """The columns of cells from the first to the last in which the lines between rows keep their colour."""
    middles = [(end + start) // 2 for end, start in zip(rows[:-1, 1], rows[1:, 0]) if start > end]
    if not middles:
        return np.s_[:]
    lines = mosaic[middles, :, :3]
    strays = np.abs(lines - np.median(lines[:, columns[0, 0] : columns[-1, 1]], axis=(0, 1))).mean((0, 2))
    each = np.array([strays[start:end].mean() for start, end in columns])
    crossed = np.flatnonzero(each < OFF_LINE_FACTOR * np.median(each) + OFF_LINE_LEVELS)
    return np.s_[crossed[0] : crossed[-1] + 1]


def _against_rival(given: Lattice, axes: Sequence[Profile], hints: Hints) -> Lattice:
    """A person can be wrong about the grid too. Where all its cuts show, stronger lines are the picture's own."""
    if given.is_clear and not any(given.lively_sides):
        return given
    trust = 1 - max(map(doubt, axes, (given.rows, given.columns))) if any(given.lively_sides) else 1.0
    free = dataclasses.replace(hints, grid=None)
    rival = _lattices(axes, _divisions(axes, free), free)[0]
    if rival.grid in (given.grid, (1, 1)):
        return given._replace(trust=trust)
    chance = chances([rival.gain, given.gain + GIVEN_GAIN])[0] * rival.trust
    if chance < 0.5:
        return given._replace(trust=trust * float(1 - chance))
    # It gained what it did by leaving out the part that contradicts it.
    whole = _lattices(axes, _divisions(axes, hints, surround=False), hints)[0]
    return whole._replace(trust=float(1 - chance), rival=rival.grid)


def _gain(down: Division, across: Division) -> float:
    if down.cells * across.cells == 1:
        return LEAST_GAIN
    height, width = ((one.end - one.start) / one.cells for one in (down, across))
    if abs(math.log(height / width)) > SQUARE_TOLERANCE:
        long = np.interp(max(height / width, width / height), LONG_CELLS, (0, LONG_COST))
        return down.gain + across.gain - float(long) * (min(down.cells, across.cells) > 1)
    halves = down.cells == across.cells == 2 and max(down.gain, across.gain) > LEAST_GAIN
    least = -HIDDEN_CUT_COST if halves else -math.inf
    return max(down.gain, least) + max(across.gain, least) + SQUARE_GAIN
