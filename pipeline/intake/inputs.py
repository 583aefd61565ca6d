"""From whatever a user hands to `solve` to the likeliest readings of it. Each kind of input has its own reader."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ...errors import VlhsaError
from ..runtime.progress import progress
from .cleaning.backgrounds import has_plain_border
from .cutouts import Verdict
from .cuts.lattices import Lattice
from .files import Pictures, PuzzleInput, read_pictures
from .fragments import Fragments
from .hints import Hints
from .mosaics import Mosaic, read_mosaic, see_mosaic, views_of
from .strips import may_be_shifted, read_strips

if TYPE_CHECKING:
    from .table import Table

# What is left of the trust in a reading when a file that may be a piece could not be read.
TRUST_IF_LACKING = 0.4
# A grid that was given is more likely to be a mosaic's, unless a table shows this share of its pieces.
ENOUGH_FOR_GRID = 0.7
# In a mosaic of things on a plain backdrop, the cuts make shapes that look piled. With this gain it is a mosaic.
SOUND_GAIN = 1.0


def read_input(puzzle: PuzzleInput, hints: Hints, may_be_one: bool = False) -> list[Fragments]:
    """One reading, or one for each likely board of a mosaic, likeliest first. Their edges are as they were found.

    If the pieces might as well be fragments of any outline, or shifted strips, that reading comes last.
    """
    pictures = read_pictures(puzzle, hints.together or hints.kind == "table", may_be_one)
    lone = may_be_one and len(pictures.arrays) == 1 and not hints.grid
    return [accounted(reading, pictures) for reading in (_or_lone if lone else _readings)(pictures, hints)]


def accounted(reading: Fragments, pictures: Pictures) -> Fragments:
    """The reading, with what its files held besides."""
    lacking = pictures.lacks_pieces and len(reading.pieces) < math.prod(reading.grid or [math.inf])
    return dataclasses.replace(
        reading,
        left_out=(*pictures.left_out, *reading.left_out),
        former_names=pictures.former_names or {},
        trust=reading.trust * (TRUST_IF_LACKING if lacking else 1),
    )


def _readings(pictures: Pictures, hints: Hints) -> list[Fragments]:
    if hints.shape == "strips":
        return [read_strips(pictures, hints)]
    if hints.shape in ("free", "jigsaw"):
        return _by_verdict(Verdict.OUTLINES, pictures, hints, list)
    if hints.together or hints.kind == "table":
        return _read_photographs(pictures, hints)
    return _read_loose(pictures, hints) if len(pictures.arrays) > 1 else _read_one(pictures, hints)


def _or_lone(pictures: Pictures, hints: Hints) -> list[Fragments]:
    """Beside a reference, a picture that is no puzzle is one loose piece."""
    from .cutouts.reader import read_lone

    with contextlib.suppress(VlhsaError):
        if not (readings := _readings(pictures, hints))[0].is_intact:
            return readings
    return [read_lone(pictures, hints)]


def _by_verdict(
    verdict: Verdict,
    pictures: Pictures,
    hints: Hints,
    otherwise: Callable[[], list[Fragments]],
    tables: "Sequence[Table | None]" = (),
) -> list[Fragments]:
    """Where it could be either, a reader that refuses leaves the input to the other."""
    if verdict == Verdict.GRID:
        return otherwise()
    from .cutouts.reader import read_cutouts

    try:
        cutouts = read_cutouts(pictures, hints, tables)
    except VlhsaError:
        if verdict == Verdict.OUTLINES:
            raise
        return otherwise()
    with contextlib.suppress(VlhsaError):
        if verdict == Verdict.EITHER:
            return [*otherwise(), cutouts]
    return [cutouts]


def _read_photographs(pictures: Pictures, hints: Hints) -> list[Fragments]:
    from .cutouts.shapes import judge_tables
    from .table import look_at, read_tables

    tables = [look_at(picture, hints) for picture in progress(pictures.arrays, "Finding pieces")]
    verdict = Verdict.GRID if hints.shape else judge_tables([one for one in tables if one], hints, surely_tables=True)
    return _by_verdict(verdict, pictures, hints, lambda: [read_tables(pictures, tables, hints)], tables)


def _read_loose(pictures: Pictures, hints: Hints) -> list[Fragments]:
    if hints.kind == "mosaic":
        flags = "--kind mosaic, --margin, --lines and --corners"
        raise VlhsaError(f"{pictures.label}: holds several pictures. {flags} are for one.")
    cells = Fragments(pictures.label, pictures.names, pictures.arrays, hints.grid, rotate=bool(hints.rotate))
    if not hints.shape and may_be_shifted(pictures.arrays, hints):
        return [cells, read_strips(pictures, hints)]
    # Plain tiles are spared the libraries that follow outlines.
    if hints.shape or not (
        hints.background or any(one.shape[2] == 4 or has_plain_border(one) for one in cells.pieces[:3])
    ):
        return [cells]
    from .cutouts.shapes import judge_files

    return _by_verdict(judge_files(pictures.arrays, hints), pictures, hints, lambda: [cells])


def _read_one(pictures: Pictures, hints: Hints) -> list[Fragments]:
    """One picture with clear cuts is a mosaic. Any other may be a table."""
    mosaic = see_mosaic(pictures.label, pictures.arrays[0], hints)
    lattice = mosaic.lattices[0]
    if hints.kind or hints.background == () or lattice.is_clear:
        return _table_or_mosaic(pictures, mosaic, None, hints)
    from .cutouts.shapes import judge_tables
    from .table import look_at

    table = look_at(pictures.arrays[0], hints)
    verdict = Verdict.GRID if hints.shape or not table else judge_tables([table], hints, surely_tables=False)
    if verdict == Verdict.OUTLINES and lattice.gain >= SOUND_GAIN:
        verdict = Verdict.EITHER
    return _by_verdict(verdict, pictures, hints, lambda: _table_or_mosaic(pictures, mosaic, table, hints), [table])


def _table_or_mosaic(pictures: Pictures, mosaic: Mosaic, table: "Table | None", hints: Hints) -> list[Fragments]:
    refusal = None
    try:
        if table and (reading := _as_table(pictures, mosaic.lattices[0], table, hints)):
            return [reading]
    except VlhsaError as error:
        refusal = error
    views = views_of(pictures.label, mosaic, hints)
    if refusal and max(view.lattices[0].gain for view in views) < SOUND_GAIN:
        raise refusal
    return read_mosaic(pictures.label, views, hints)


def _as_table(pictures: Pictures, lattice: Lattice, table: "Table", hints: Hints) -> Fragments | None:
    from .table import NO_PIECES, read_tables

    if table.is_bare and lattice.grid == (1, 1):
        raise VlhsaError(f"{pictures.label}: {NO_PIECES}")
    enough = len(table.outlines) >= ENOUGH_FOR_GRID * math.prod(hints.grid or [0])
    is_table = enough and table.shows_pieces and not table.is_board(lattice.rows, lattice.columns)
    return read_tables(pictures, [table], hints) if is_table else None
