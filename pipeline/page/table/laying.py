"""Lay groups out on the table so that none hides another, and so that a solve moves as little as it can."""

import cv2
import numpy as np

from ...matching.outlines.outlines import Layout

# Free room is sought among cells of this share of a piece's width, and among no more than so many a side.
CELL, MOST_CELLS = 0.2, 300
# Screens are wider than they are high.
WIDE = 1.5


def lay_out(rings: list[np.ndarray], layout: Layout, before: Layout | None = None) -> Layout:
    """`rings` are the pieces' outlines. Each group starts in a frame of its own, and ends in the table's."""
    layout, sizes = layout.copy(), np.bincount(layout.groups)
    groups = [np.flatnonzero(layout.groups == one) for one in np.argsort(-sizes, kind="stable")[: (sizes > 0).sum()]]
    unchanged = np.array([before is not None and _follow(layout, members, before) for members in groups])
    boxes = np.array([_box(rings, layout, members) for members in groups])
    staying = np.arange(len(groups)) == 0
    for index in range(1, len(groups)) if before else ():
        # What a person has laid close together stays so.
        others = boxes[staying & ~(unchanged & unchanged[index])]
        staying[index] = not ((others[:, 0] < boxes[index, 1]) & (others[:, 1] > boxes[index, 0])).all(1).any()
    width = float(np.median([np.ptp(ring.real) for ring in rings]))
    for members, shift in zip(groups, _room_for(boxes, staying, width)):
        layout.shifts[members] += shift
    return layout


def _follow(layout: Layout, members: np.ndarray, before: Layout) -> bool:
    """Move a group to where most of it lay before. True if it has the same pieces as then."""
    old = np.bincount(before.groups[members]).argmax()
    kept = members[before.groups[members] == old]
    turns = before.turns[kept] / layout.turns[kept]
    anchor = kept[np.abs(turns - turns.mean()).argmin()]
    turn = before.turns[anchor] / layout.turns[anchor]
    layout.shifts[members] = turn * (layout.shifts[members] - layout.shifts[anchor]) + before.shifts[anchor]
    layout.turns[members] *= turn
    return len(kept) == len(members) == (before.groups == old).sum()


def _box(rings: list[np.ndarray], layout: Layout, members: np.ndarray) -> np.ndarray:
    points = np.concatenate([layout.turns[piece] * rings[piece] + layout.shifts[piece] for piece in members])
    return np.array([[points.real.min(), points.imag.min()], [points.real.max(), points.imag.max()]])


def _room_for(boxes: np.ndarray, staying: np.ndarray, width: float) -> np.ndarray:
    """The shift that takes each box to the free place nearest to the first."""
    extents = boxes[:, 1] - boxes[:, 0]
    side = 2 * extents.max() + 1.6 * np.sqrt((extents + 3 * CELL * width).prod(1).sum())
    cell = max(CELL * width, side / MOST_CELLS, 1)
    count, origin = int(side / cell) + 4, boxes[0].mean(0) - side / 2
    taken, shifts = np.zeros((count, count), np.uint8), np.zeros(len(boxes), complex)
    for (left, top), (right, bottom) in ((boxes[staying] - origin) / cell).astype(int).clip(-1).tolist():
        taken[max(top, 0) : bottom + 1, max(left, 0) : right + 1] = 1
    ys, xs = np.indices(taken.shape) - side / cell / 2
    for index in np.flatnonzero(~staying):
        wide, high = (extents[index] / cell + 2).astype(int).tolist()
        crowding = cv2.boxFilter(taken, cv2.CV_32F, (wide, high), anchor=(0, 0), normalize=False)
        costs = np.hypot(xs + wide / 2, WIDE * (ys + high / 2)) + 4 * count * crowding
        top, left = np.unravel_index(costs.argmin(), costs.shape)
        taken[top : top + high, left : left + wide] = 1
        shifts[index] = complex(*(origin + cell * np.array([left + 0.5, top + 0.5]) - boxes[index, 0]))
    return shifts
