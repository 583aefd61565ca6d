"""Whether pieces belong on a grid or need their outlines, as far as their shapes tell."""

from collections.abc import Sequence

import numpy as np

from ..hints import Hints
from ..photos.contours import STRIP, Outline, largest_outline
from ..photos.verdicts import is_pile
from ..table import Table
from . import Verdict
from .features import have_tabs, sharpest_corners, size_range, some_of
from .loose import rough_masks

# A grid's cells differ by less than the first factor, even when worn.
# Up to the second they may be blobs, or up to the third if they fill equal files to the fourth.
ALIKE, SIMILAR, LOOSELY_ALIKE, FILLS_FILE = 1.12, 1.35, 1.6, 0.4
# The share of its box that a rectangle fills, that a worn one does, and that a blob does.
RECTANGLE, WORN, BLOB = 0.925, 0.7, 0.62
# A fragment fills this share of its hull and of all that is not ground in its file. Words and drawings do not.
SOLID, WHOLE = 0.8, 0.8
# On a table: the most noise of the ground, the least that is covered, and the most that is stray, as a share of that.
PLAIN, LEAST_COVERED, STRAY = 0.15, 0.03, 0.15
# In pixels, pieces are wider than this. In grey levels, a picture on them varies by more than the second.
NARROWEST, PRINTED = 40, 6
# This many shapes are no chance, if this share of them has three corners and their areas differ by the third factor.
MANY, CORNERED, UNEQUAL = 4, 0.75, 1.2
# Even with some that touch, a jigsaw's areas differ by less.
JIGSAW_RANGE = 3


def judge_files(pieces: Sequence[np.ndarray], hints: Hints) -> Verdict:
    sample = some_of(pieces)
    masks = [mask for mask in rough_masks(sample, hints) or () if mask.any()]
    if len(masks) < 2:
        return Verdict.GRID
    outlines = list(map(largest_outline, masks))
    boxes = np.array([np.sort(np.ptp(one.points, axis=0)) + 1 for one in outlines])
    areas = np.array([mask.sum() for mask in masks])
    fill, sides, sizes = np.median(areas / boxes.prod(1)), max(map(size_range, boxes.T)), size_range(areas)
    if fill > RECTANGLE or np.median([one.area for one in outlines] / areas) < WHOLE:
        return Verdict.GRID
    opaque, equal_files = (
        all(piece.shape[2] == 3 for piece in sample),
        len({tuple(sorted(mask.shape)) for mask in masks}) == 1,
    )
    if have_tabs(outlines) and sizes < JIGSAW_RANGE:
        return Verdict.EITHER if opaque and equal_files else Verdict.OUTLINES
    fills_file = equal_files and sizes < LOOSELY_ALIKE and np.median(areas) > FILLS_FILE * masks[0].size
    if hints.grid or fills_file or (sides < ALIKE and fill > WORN) or (opaque and not _are_solid(outlines)):
        return Verdict.GRID
    may_be_cells = (max(sides, sizes) < SIMILAR and fill > BLOB) or (opaque and equal_files)
    return Verdict.EITHER if may_be_cells else Verdict.OUTLINES


def judge_tables(tables: Sequence[Table], hints: Hints, surely_tables: bool) -> Verdict:
    """Unless the user has said that these are tables, they may be pictures of anything."""
    outlines = [one for table in tables for one in table.outlines]
    if len(outlines) < 2 or not (surely_tables or is_plausible(tables[0])):
        return Verdict.GRID
    sizes = float(np.median([size_range(one.area for one in table.outlines) for table in tables if table.outlines]))
    if have_tabs(outlines) and sizes < JIGSAW_RANGE:
        return Verdict.OUTLINES if surely_tables or len(outlines) >= MANY else Verdict.EITHER
    fill, elongation = np.median([(one.fill, one.elongation) for one in outlines], axis=0)
    straight = all(table.is_straight for table in tables)
    if hints.grid or elongation > STRIP or (straight and fill > RECTANGLE) or (sizes < ALIKE and fill > WORN):
        return Verdict.GRID
    if 2 * sum(one.area for one in outlines if is_pile(one)) > sum(one.area for one in outlines):
        return Verdict.GRID
    if not _are_solid(outlines):
        return Verdict.EITHER if surely_tables else Verdict.GRID
    cornered = np.mean([len(sharpest_corners(one, 3)) == 3 for one in some_of(outlines)]) >= CORNERED
    broken = surely_tables or (len(outlines) >= MANY and cornered and _is_printed(tables[0]))
    return Verdict.OUTLINES if broken and (sizes > UNEQUAL or fill < WORN) else Verdict.EITHER


def _are_solid(outlines: Sequence[Outline]) -> bool:
    return bool(np.median([one.area / max(one.hull_area, 1) for one in outlines]) > SOLID)


def is_plausible(table: Table) -> bool:
    breadth = np.median([one.box[1].min() for one in table.outlines]) * table.scale
    is_clean = table.ground.noise < PLAIN and table.stray < STRAY * table.covered
    return bool(is_clean and table.covered > LEAST_COVERED and breadth > NARROWEST)


def _is_printed(table: Table) -> bool:
    """The shapes of a diagram are flat."""
    spreads = []
    for outline in some_of(table.outlines):
        xs, ys = (table.scale * (outline.points[::4] + outline.points.mean(0)) / 2).astype(int).T
        spreads.append(table.photo[ys, xs].std(0).max())
    return bool(np.median(spreads) > PRINTED)
