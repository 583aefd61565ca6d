"""Readings of the same pieces that differ in how much of their edges they believe."""

import dataclasses

import numpy as np

from ...errors import VlhsaError
from .cleaning.backgrounds import on_background
from .cleaning.rims import cropped, false_rim, find_frames, opaque_boxes, sampled, without_rim, without_ripples
from .fragments import Fragments, shifts
from .hints import Hints

TRACE = 2
TABS, TABBED_TRUST = "interlocking pieces, whose tabs are not understood", 0.2


def seen_by_solver(fragments: Fragments) -> list[np.ndarray]:
    pieces = without_rim(fragments.pieces, fragments.rim)
    if fragments.found:
        from .table import of_one_shape

        return of_one_shape(pieces, fragments.rotate)
    return pieces


def edge_readings(fragments: Fragments, hints: Hints) -> list[Fragments]:
    """Likeliest first. Clean pieces have only one."""
    if fragments.is_intact:
        return [fragments]
    bare = _bare(fragments, hints)
    if not fragments.found and _have_tabs((bare or fragments).pieces):
        return [dataclasses.replace(bare or fragments, notes=(*fragments.notes, TABS), trust=TABBED_TRUST)]
    if hints.rim is not None:
        if 2 * hints.rim + 2 > min(min(piece.shape[:2]) for piece in (bare or fragments).pieces):
            raise VlhsaError(f"{fragments.label}: --rim {hints.rim} would leave nothing of its smallest piece.")
        return [dataclasses.replace(bare or fragments, rim=hints.rim)]
    pieces = (bare or fragments).pieces
    side = min(min(piece.shape[:2]) for piece in pieces)
    if any(piece.shape[2] == 4 for piece in pieces):
        rims = [0, 2] if bare and side > 16 else [0]
    else:
        rim = false_rim(pieces)
        if rim and not bare and fragments.grid and fragments.surround and fragments.surround.lined:
            fragments = dataclasses.replace(fragments, pieces=without_ripples(pieces, fragments.grid))
        rims = [rim, rim + max(1, round(0.02 * side)), rim // 2] if rim else [0]
    readings = [dataclasses.replace(bare or fragments, rim=rim) for rim in rims]
    if pieces[0].shape[2] == 3 and (bare or (fragments.surround and fragments.surround.lined)):
        readings = [_without_traces(reading) for reading in readings]
    # Plain frames and backgrounds match one another, so fit can speak for the pieces as given only if few had any.
    few = bare and sum(a.shape != b.shape for a, b in zip(bare.pieces, fragments.pieces)) < 0.8 * len(pieces)
    return [*readings, fragments] if few else readings


def _without_traces(fragments: Fragments) -> Fragments:
    """A blurred line leaves a trace beside it, which the saved picture covers with the next pixels in."""
    depth = min(fragments.rim, TRACE)
    widths = ((depth, depth), (depth, depth), (0, 0))
    pieces = [np.pad(piece, widths, "edge") for piece in without_rim(fragments.pieces, depth)]
    return dataclasses.replace(fragments, pieces=pieces)


def _have_tabs(pieces: list[np.ndarray]) -> bool:
    masks = [piece[..., 3] >= 128 for piece in sampled(pieces) if piece.shape[2] == 4]
    if len(masks) < 2 or np.median([mask.mean() for mask in masks]) > 0.85:
        return False
    from .photos.contours import interlock, largest_outline

    outlines = [largest_outline(mask) for mask in masks if mask.mean() > 0.05]
    return bool(outlines) and interlock(outlines)


def _bare(fragments: Fragments, hints: Hints) -> Fragments | None:
    """The pieces without their backgrounds or frames, if they have any."""
    pieces, loose = fragments.pieces, fragments.is_loose
    masked = on_background(pieces, hints.background) if hints.background != () and not fragments.found else None
    if masked is not None:
        return dataclasses.replace(
            fragments, pieces=masked, uncut=pieces, notes=(*fragments.notes, "background masked")
        )
    if hints.rim is not None or not loose or (corners := opaque_boxes(pieces)) is None:
        return None
    boxes = [piece[box][..., :3] for piece, box in zip(pieces, corners)]
    if (frames := find_frames(boxes)) is None:
        return None
    bare = [cropped(piece, *frame) for piece, frame in zip(boxes, frames)]
    note = f"frames of up to {np.max(frames)} px removed"
    to_file = shifts(frames[:, [2, 0]] + [(across.start, down.start) for down, across in corners])
    return dataclasses.replace(fragments, pieces=bare, uncut=pieces, to_file=to_file, notes=(*fragments.notes, note))
