"""From whatever a user hands to `solve` to the likeliest readings of it. Each kind of input has its own reader."""

import dataclasses
import math

from ...errors import VlhsaError
from ..runtime.progress import progress
from .cuts.lattices import Lattice
from .files import Pictures, PuzzleInput, read_pictures
from .fragments import Fragments
from .hints import Hints
from .mosaics import read_mosaic, see_mosaic, views_of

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
    return _read_one(pictures, hints)


def _read_loose(pictures: Pictures, hints: Hints) -> Fragments:
    if hints.kind == "mosaic":
        flags = "--kind mosaic, --margin, --lines and --corners"
        raise VlhsaError(f"{pictures.label}: holds several pictures. {flags} are for one.")
    return Fragments(pictures.label, pictures.names, pictures.arrays, hints.grid, rotate=bool(hints.rotate))


def _read_one(pictures: Pictures, hints: Hints) -> list[Fragments]:
    """One picture with clear cuts is a mosaic. Any other may be a table."""
    label, refusal = pictures.label, None
    mosaic = see_mosaic(label, pictures.arrays[0], hints)
    if hints.kind is None and hints.background != () and not mosaic.lattices[0].is_clear:
        try:
            if table := _as_table(pictures, mosaic.lattices[0], hints):
                return [table]
        except VlhsaError as error:
            refusal = error
    views = views_of(label, mosaic, hints)
    if refusal and max(view.lattices[0].gain for view in views) < SOUND_GAIN:
        raise refusal
    return read_mosaic(label, views, hints)


def _as_table(pictures: Pictures, lattice: Lattice, hints: Hints) -> Fragments | None:
    from .table import NO_PIECES, look_at, read_tables

    if (table := look_at(pictures.arrays[0], hints)) is None:
        return None
    if table.is_bare and lattice.grid == (1, 1):
        raise VlhsaError(f"{pictures.label}: {NO_PIECES}")
    enough = len(table.outlines) >= ENOUGH_FOR_GRID * math.prod(hints.grid or [0])
    is_table = enough and table.shows_pieces and not table.is_board(lattice.rows, lattice.columns)
    return read_tables(pictures, [table], hints) if is_table else None
