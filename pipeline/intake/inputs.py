"""From whatever a user hands to `solve` to the likeliest readings of it. Each kind of input has its own reader."""

import dataclasses
import math

from ...errors import VlhsaError
from ..runtime.progress import progress
from .files import Pictures, PuzzleInput, read_pictures
from .fragments import Fragments
from .hints import Hints
from .mosaics import Mosaic, read_mosaic, see_mosaic

# What is left of the trust in a reading when a file that may be a piece could not be read.
TRUST_IF_LACKING = 0.4
# A grid that was given is more likely to be a mosaic's, unless a table shows this share of its pieces.
ENOUGH_FOR_GRID = 0.7
# In a mosaic of things on a plain backdrop, the cuts make shapes that look piled. With this gain it is a mosaic.
SOUND_GAIN = 1.0


def read_input(puzzle: PuzzleInput, hints: Hints) -> list[Fragments]:
    """One reading, or one for each likely board of a mosaic, likeliest first. Their edges are as they were found."""
    pictures = read_pictures(puzzle, several=hints.together or hints.kind == "table")
    return [accounted(reading, pictures) for reading in _readings(pictures, hints)]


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
    if hints.together or hints.kind == "table":
        from .table import look_at, read_tables

        tables = [look_at(picture, hints) for picture in progress(pictures.arrays, "Finding pieces")]
        return [read_tables(pictures, tables, hints)]
    if len(pictures.arrays) > 1:
        return [_read_loose(pictures, hints)]
    mosaic = see_mosaic(pictures.label, pictures.arrays[0], hints)
    may_be_table = hints.kind is None and hints.background != () and not mosaic.lattices[0].is_clear
    table = _as_table(pictures, mosaic, hints) if may_be_table else None
    return [table] if table else read_mosaic(pictures.label, mosaic, hints)


def _read_loose(pictures: Pictures, hints: Hints) -> Fragments:
    if hints.kind == "mosaic":
        flags = "--kind mosaic, --margin, --lines and --corners"
        raise VlhsaError(f"{pictures.label}: holds several pictures. {flags} are for one.")
    return Fragments(pictures.label, pictures.names, pictures.arrays, hints.grid, rotate=bool(hints.rotate))


def _as_table(pictures: Pictures, mosaic: Mosaic, hints: Hints) -> Fragments | None:
    """The reading of one picture without clear cuts as a table, if it is one."""
    from .table import NO_PIECES, look_at, read_tables

    lattice, table = mosaic.lattices[0], look_at(pictures.arrays[0], hints)
    if table is None:
        return None
    if table.is_bare and lattice.grid == (1, 1):
        raise VlhsaError(f"{pictures.label}: {NO_PIECES}")
    enough = len(table.outlines) >= ENOUGH_FOR_GRID * math.prod(hints.grid or [0])
    if not enough or not table.shows_pieces or table.is_board(math.prod(lattice.grid)):
        return None
    try:
        return read_tables(pictures, [table], hints)
    except VlhsaError:
        if lattice.gain < SOUND_GAIN:
            raise
        return None
