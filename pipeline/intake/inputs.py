"""From whatever a user hands to `solve` to the likeliest readings of it."""

import dataclasses

import numpy as np

from ...errors import VlhsaError
from ..runtime.progress import progress
from .backgrounds import on_background
from .board import find_boards
from .files import Pictures, PuzzleInput, read_pictures
from .fragments import Fragments
from .hints import Hints
from .mosaics import check_room, cut_board
from .rims import cropped, false_rim, find_frames, opaque_boxes, without_rim


def read_input(puzzle: PuzzleInput, hints: Hints) -> list[Fragments]:
    """Readings that number the pieces alike, and differ in how much of their edges they believe. Likeliest first."""
    photographs = hints.together or hints.kind == "table"
    pictures = read_pictures(puzzle, photographs)
    if photographs:
        from .table import look_at, read_tables

        tables = [look_at(picture, hints) for picture in progress(pictures.arrays, "Finding pieces")]
        fragments = read_tables(pictures, tables, hints)
    elif len(pictures.arrays) == 1:
        fragments = _one_picture(pictures, hints)
    elif hints.kind == "mosaic":
        raise VlhsaError(f"{pictures.label}: holds several pictures. --kind mosaic, --margin and --lines are for one.")
    else:
        fragments = Fragments(pictures.label, pictures.names, pictures.arrays, hints.grid, rotate=bool(hints.rotate))
    return [fragments] if fragments.kind == "intact" else _edge_readings(fragments, hints)


def _one_picture(pictures: Pictures, hints: Hints) -> Fragments:
    label, picture = pictures.label, pictures.arrays[0]
    check_room(label, picture, hints)
    board = find_boards(picture, hints)[0]
    if hints.kind is None and hints.background != () and not board.is_clear:
        from .table import NO_PIECES, look_at, read_tables

        table = look_at(picture, hints)
        # A grid that was given is more likely to be a mosaic's, unless the table has about that many pieces.
        if table and table.shows_pieces and len(table.outlines) >= 0.7 * np.prod(hints.grid or 0):
            return read_tables(pictures, [table], hints)
        if table and table.is_bare and board.grid == (1, 1):
            raise VlhsaError(f"{label}: {NO_PIECES}")
    return cut_board(label, picture, board, hints)


def seen_by_solver(fragments: Fragments) -> list[np.ndarray]:
    pieces = without_rim(fragments.pieces, fragments.rim)
    if fragments.kind == "table":
        from .table import of_one_shape

        return of_one_shape(pieces, fragments.rotate)
    return pieces


def _edge_readings(fragments: Fragments, hints: Hints) -> list[Fragments]:
    bare = _bare(fragments, hints)
    if hints.rim is not None:
        if 2 * hints.rim + 2 > min(min(piece.shape[:2]) for piece in (bare or fragments).pieces):
            raise VlhsaError(f"{fragments.label}: --rim {hints.rim} would leave nothing of its smallest piece.")
        return [dataclasses.replace(bare or fragments, rim=hints.rim)]
    pieces = (bare or fragments).pieces
    if any(piece.shape[2] == 4 for piece in pieces):
        rims = [0, 2] if bare else [0]
    else:
        rim = false_rim(pieces)
        rims = [rim, rim + max(1, rim // 2), rim // 2] if rim else [0]
    readings = [dataclasses.replace(bare or fragments, rim=rim) for rim in rims]
    return [*readings, fragments] if bare and not hints.background else readings


def _bare(fragments: Fragments, hints: Hints) -> Fragments | None:
    """The pieces without their backgrounds or frames, if they have any."""
    pieces, loose = fragments.pieces, fragments.kind == "pieces"
    masked = on_background(pieces, hints.background) if hints.background != () and fragments.kind != "table" else None
    if masked is not None:
        return dataclasses.replace(
            fragments, pieces=masked, uncut=pieces, notes=(*fragments.notes, "background masked")
        )
    if hints.rim is not None or not loose or (boxes := opaque_boxes(pieces)) is None:
        return None
    if (frames := find_frames(boxes)) is None:
        return None
    bare = [cropped(piece, *frame) for piece, frame in zip(boxes, frames)]
    note = f"frames of up to {np.max(frames)} px removed"
    return dataclasses.replace(fragments, pieces=bare, uncut=pieces, notes=(*fragments.notes, note))
