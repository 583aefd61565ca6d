"""Whether a join may be missing. That takes two parts of an answer, both with an edge that something could join."""

from collections.abc import Collection

import cv2
import numpy as np

from ...matching.outlines.contacts import touching
from ...matching.outlines.die import Die, open_sides
from ...matching.outlines.outlines import Layout, Outlines
from ..answer import Answer
from .upright import straight_ways

# In pixels. An open point this near to the tightest rectangle round its group is part of the picture's own edge.
ON_FRAME = 14.0
# So many other open points could hold a join: about half of a piece's side.
ROOM = 24
# If this share of the seams' points run straight, a straight edge is no sign that the picture ends there.
STRAIGHT_SEAMS = 0.5
# The chance that a part with room belongs to none of the others that have room. Most people bring one puzzle.
STRANGER = 0.1


def open_points(outlines: Outlines, die: Die | None, layout: Layout, is_open: np.ndarray) -> np.ndarray:
    """For each piece, how many points of its outline could still be joined."""
    room, groups = is_open.copy(), layout.groups[outlines.owners]
    if (~is_open).any() and (straight_ways(outlines, np.flatnonzero(~is_open)) != 0).mean() < STRAIGHT_SEAMS:
        places = layout.turns[outlines.owners] * outlines.cracks + layout.shifts[outlines.owners]
        for group in np.flatnonzero(np.bincount(layout.groups) > 1):
            own = np.flatnonzero(is_open & (groups == group))
            room[own] = _depth_in_frame(places[own]) > ON_FRAME
    if die:  # Its flat sides show the frame, however a camera has bent that.
        room = np.where(die.of_point < 0, room, (open_sides(die, is_open) & ~die.flat)[die.of_point])
    return np.bincount(outlines.owners, room)


def against_frames(outlines: Outlines, die: Die | None, firm: Layout, pairs: np.ndarray) -> np.ndarray:
    """What each pair's log-odds lose if it joins something to a `firm` group that has no room. Any two frames fit."""
    ends = firm.groups[pairs]
    if not (between := ends[:, 0] != ends[:, 1]).any():
        return np.zeros(len(pairs))
    room = np.bincount(firm.groups, open_points(outlines, die, firm, touching(outlines, firm)[1]))
    is_whole = (room < ROOM) & (np.bincount(firm.groups) > 1)
    return -np.log(STRANGER) * between * is_whole[ends].sum(1)


def none_missing(answer: Answer, room: np.ndarray, ignored: Collection[int]) -> float:
    """`room` is `open_points` by the puzzle's indices. No join is wanted for the `ignored` pieces."""
    parts = [group.pieces for group in answer.groups] + [[one] for one in answer.unplaced if one not in ignored]
    part_of = {int(piece): number for number, part in enumerate(parts) for piece in part}
    between = (
        join.confidence
        for join in answer.joins
        if {join.first, join.second} <= part_of.keys() and part_of[join.first] != part_of[join.second]
    )
    with_room = sum(len(part) == 1 or room[part].sum() >= ROOM for part in parts)
    return (1 - max(between, default=0)) * STRANGER ** max(with_room - 1, 0)


def _depth_in_frame(places: np.ndarray) -> np.ndarray:
    middle, size, angle = cv2.minAreaRect(np.column_stack([places.real, places.imag]).astype(np.float32))
    square = (places - complex(*middle)) * np.exp(-1j * np.radians(angle))
    return np.minimum(size[0] / 2 - np.abs(square.real), size[1] / 2 - np.abs(square.imag))
