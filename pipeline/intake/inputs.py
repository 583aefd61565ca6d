"""From whatever a user hands to `solve` to the likeliest readings of it."""

import math

import numpy as np

from ...errors import VlhsaError
from ..runtime.progress import progress
from .cuts.lattices import find_boards
from .files import Pictures, PuzzleInput, read_pictures
from .fragments import Fragments
from .hints import Hints
from .mosaics import check_room, cut_board

SOUND_GAIN = 1.0


def read_input(puzzle: PuzzleInput, hints: Hints) -> list[Fragments]:
    """One reading, or one for each likely board of a mosaic, likeliest first. Their edges are as they were found."""
    photographs = hints.together or hints.kind == "table"
    pictures = read_pictures(puzzle, photographs)
    if photographs:
        from .table import look_at, read_tables

        tables = [look_at(picture, hints) for picture in progress(pictures.arrays, "Finding pieces")]
        return [read_tables(pictures, tables, hints)]
    if len(pictures.arrays) == 1:
        return _one_picture(pictures, hints)
    if hints.kind == "mosaic":
        raise VlhsaError(f"{pictures.label}: holds several pictures. --kind mosaic, --margin and --lines are for one.")
    return [Fragments(pictures.label, pictures.names, pictures.arrays, hints.grid, rotate=bool(hints.rotate))]


def _one_picture(pictures: Pictures, hints: Hints) -> list[Fragments]:
    label, picture = pictures.label, pictures.arrays[0]
    check_room(label, picture, hints)
    board, *others = find_boards(picture, hints)
    if hints.kind is None and hints.background != () and not board.is_clear:
        from .table import NO_PIECES, look_at, read_tables

        table = look_at(picture, hints)
        # A grid that was given is more likely to be a mosaic's, unless the table has about that many pieces.
        enough = table and len(table.outlines) >= 0.7 * np.prod(hints.grid or 0)
        if table and enough and table.shows_pieces and not table.is_board(math.prod(board.grid)):
            try:
                return [read_tables(pictures, [table], hints)]
            except VlhsaError:
                # In a mosaic of things on a plain backdrop, the cuts make straight-sided shapes that look piled.
                if board.gain < SOUND_GAIN:
                    raise
        if table and table.is_bare and board.grid == (1, 1):
            raise VlhsaError(f"{label}: {NO_PIECES}")
    return [cut_board(label, picture, one, hints) for one in (board, *others)]
