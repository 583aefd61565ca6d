"""Readings of the same pieces that differ in how much of their edges they believe."""

import dataclasses

import numpy as np

from ....errors import VlhsaError
from ..fragments import Fragments, shifts
from ..hints import Hints
from ..mosaics.divisions import SMALLEST_CELL
from ..mosaics.remainders import filled_out
from .backgrounds import on_background
from .frames import find_frames, opaque_boxes
from .rims import cropped, false_rim, without_rim, without_ripples
from .sides import shortest_side

# Blur may have tinted so many pixels beside a line or a background.
TRACE = 2
# The least side that can spare them.
LEAST_SIDE = 17
# A deeper rim that is tried goes this share of a side further in.
DEEPER = 0.02
# Plain frames and backgrounds match one another, so the pieces as given are tried only if under this share had any.
FEW_FRAMED = 0.8
MIRRORED = "perhaps mirrored, which lines of one pixel cannot tell"


def seen_by_solver(fragments: Fragments) -> list[np.ndarray]:
    pieces = without_rim(_of_full_size(fragments), fragments.tiling.rim)
    if fragments.tiling.own_sizes:
        from .sizes import of_one_shape

        return of_one_shape(pieces, fragments.rotate)
    return pieces


def with_rims(fragments: Fragments) -> list[np.ndarray] | None:
    """For a measure that can tell which parts of a doubtful rim to believe."""
    return _of_full_size(fragments) if fragments.tiling.sharp else None


def edge_readings(fragments: Fragments, hints: Hints) -> list[Fragments]:
    """Likeliest first. Clean pieces have only one."""
    if fragments.is_intact:
        return [fragments]
    if shortest_side(_of_full_size(fragments)) == 1 and not hints.rim:
        return [dataclasses.replace(fragments, notes=(*fragments.notes, MIRRORED), trust=fragments.trust / 2)]
    bare = None if fragments.tiling.own_sizes else _masked(fragments, hints) or _unframed(fragments, hints)
    cleaned = bare or fragments
    pieces = _of_full_size(cleaned)
    if hints.rim is not None:
        if hints.rim and 2 * hints.rim + 2 > shortest_side(pieces):
            raise VlhsaError(f"{fragments.label}: --rim {hints.rim} would leave nothing of its smallest piece.")
        return [cleaned.tiled(rim=hints.rim)]
    rims, lined = _likely_rims(pieces, bool(bare)), bool(fragments.tiling.surround and fragments.tiling.surround.lined)
    if rims[0] and lined and not bare and fragments.grid:
        cleaned = dataclasses.replace(cleaned, pieces=without_ripples(pieces, fragments.grid))
    traced = bool(bare or lined or (fragments.tiling.surround and fragments.tiling.surround.blurred))
    sharp = rims[0] > 0 and not (traced or fragments.tiling.own_sizes)
    readings = [cleaned.tiled(rim=rim, sharp=sharp) for rim in rims]
    if pieces[0].shape[2] == 3 and traced:
        readings = [_without_traces(reading) for reading in readings]
    framed = np.mean([a.shape != b.shape for a, b in zip(cleaned.pieces, fragments.pieces)])
    return [*readings, fragments] if bare and framed < FEW_FRAMED else readings


def _of_full_size(fragments: Fragments) -> list[np.ndarray]:
    return (
        filled_out(fragments.pieces)
        if fragments.tiling.surround and fragments.tiling.surround.narrow_end
        else fragments.pieces
    )


def _likely_rims(pieces: list[np.ndarray], bared: bool) -> list[int]:
    side = shortest_side(pieces)
    if side < SMALLEST_CELL:
        return [0]
    if any(piece.shape[2] == 4 for piece in pieces):
        return [0, TRACE] if bared and side >= LEAST_SIDE else [0]
    rim = false_rim(pieces)
    return [rim, rim + max(1, round(DEEPER * side)), rim // 2] if rim else [0]


def _without_traces(fragments: Fragments) -> Fragments:
    """A blurred line leaves a trace beside it, which the saved picture covers with the next pixels in."""
    depth = min(fragments.tiling.rim, TRACE)
    widths = ((depth, depth), (depth, depth), (0, 0))
    pieces = [np.pad(piece, widths, "edge") for piece in without_rim(fragments.pieces, depth)]
    return dataclasses.replace(fragments, pieces=pieces)


def _masked(fragments: Fragments, hints: Hints) -> Fragments | None:
    """The pieces without their backgrounds, if they have any."""
    if hints.background == () or (masked := on_background(fragments.pieces, hints.background)) is None:
        return None
    notes = (*fragments.notes, "background masked")
    return dataclasses.replace(fragments.tiled(uncut=fragments.pieces), pieces=masked, notes=notes)


def _unframed(fragments: Fragments, hints: Hints) -> Fragments | None:
    """Loose pieces without their frames, if they have any."""
    if hints.rim is not None or not fragments.is_loose or (boxes := opaque_boxes(fragments.pieces)) is None:
        return None
    opaque = [piece[box][..., :3] for piece, box in zip(fragments.pieces, boxes)]
    if (frames := find_frames(opaque)) is None:
        return None
    return dataclasses.replace(
        fragments.tiled(uncut=fragments.pieces),
        pieces=[cropped(piece, *frame) for piece, frame in zip(opaque, frames)],
        to_file=shifts(frames[:, [2, 0]] + [(across.start, down.start) for down, across in boxes]),
        notes=(*fragments.notes, f"frames of up to {np.max(frames)} px removed"),
    )
