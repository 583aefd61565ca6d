"""Lay groups out on the table so that none hides another, and so that a solve moves as little as it can."""

from collections.abc import Iterator

import cv2
import numpy as np

from ...matching.outlines.outlines import Layout

# Free room is sought among cells of this share of a piece's width.
CELL = 0.2
# There are no more than so many along a side.
MOST_CELLS = 300
# Screens are wider than they are high.
WIDE = 1.5
# In breadths of a piece. Edges lie against each other within this gap,
AGAINST = 0.1
# unless one reaches so far over the other,
ON_TOP = 0.15
# or they do so for less than this length.
LEAST_SEAM = 0.5


def lay_out(
    rings: list[np.ndarray],
    layout: Layout,
    before: Layout | None = None,
    fixed: np.ndarray | None = None,
    stand: bool = False,
) -> Layout:
    """`rings` are the pieces' outlines. Each group starts in a frame of its own, and ends in the table's.

    A group with a piece that a person has `fixed` never makes room. Any other keeps its own way up if it is mostly
    new, or with `stand`.
    """
    layout, sizes = layout.copy(), np.bincount(layout.groups)
    fixed = np.zeros(len(rings), bool) if fixed is None else fixed
    groups = [np.flatnonzero(layout.groups == one) for one in np.argsort(-sizes, kind="stable")[: (sizes > 0).sum()]]
    unchanged = np.array([before is not None and _follow(layout, members, before, fixed, stand) for members in groups])
    boxes = np.array([_box(rings, layout, members) for members in groups])
    staying = (np.arange(len(groups)) == 0) | [fixed[members].any() for members in groups]
    for index in np.flatnonzero(~staying) if before else ():
        # What lay close together stays so.
        others = boxes[staying & ~(unchanged & unchanged[index])]
        staying[index] = not ((others[:, 0] < boxes[index, 1]) & (others[:, 1] > boxes[index, 0])).all(1).any()
    width = float(np.median([np.ptp(ring.real) for ring in rings]))
    for members, shift in zip(groups, _room_for(boxes, staying, width)):
        layout.shifts[members] += shift
    return layout


def rigid(layout: Layout, before: Layout, bodies: np.ndarray) -> Layout:
    """Each body lies together exactly as it did, though a reference would draw its pieces to their sightings."""
    by = layout.turns[bodies] / before.turns[bodies]
    return Layout(
        layout.groups, by * before.turns, by * (before.shifts - before.shifts[bodies]) + layout.shifts[bodies]
    )


def laid_against(rings: list[np.ndarray], layout: Layout, laid: list[int]) -> Iterator[list[int]]:
    """Pairs from two groups that lie edge to edge, of which the first is among the `laid`."""
    lying = [turn * ring + shift for ring, turn, shift in zip(rings, *layout[1:])]
    outlines = [np.column_stack([ring.real, ring.imag]).astype(np.float32) for ring in lying]
    breadth = np.median([4 * cv2.contourArea(one) / (cv2.arcLength(one, True) + 1) for one in outlines])
    lows, highs = (np.array([edge(one, 0) for one in outlines]) for edge in (np.min, np.max))
    for piece in laid:
        near = ((lows < highs[piece] + AGAINST * breadth) & (highs > lows[piece] - AGAINST * breadth)).all(1)
        ring = np.append(lying[piece], lying[piece][0])
        along = np.append(0, np.abs(np.diff(ring)).cumsum())
        points = np.interp(np.arange(0, along[-1], AGAINST * breadth + 1e-3), along, ring)
        for other in np.flatnonzero(near & (layout.groups != layout.groups[piece])).tolist():
            depths = np.array([cv2.pointPolygonTest(outlines[other], (z.real, z.imag), True) for z in points]) / breadth
            if (depths < ON_TOP).all() and (depths > -AGAINST).sum() * AGAINST > LEAST_SEAM:
                yield [piece, other]


def _follow(layout: Layout, members: np.ndarray, before: Layout, fixed: np.ndarray, stand: bool) -> bool:
    """Move a group to where most of it lay before. True if it has the same pieces as then."""
    old = np.bincount(before.groups[members], 1 + fixed[members] / (1 + len(members))).argmax()
    kept = members[before.groups[members] == old]
    turns = before.turns[kept] / layout.turns[kept]
    anchor = kept[(np.abs(turns - turns.mean()) - 2 * fixed[kept]).argmin()]
    stands = (stand or 2 * len(kept) <= len(members)) and len(members) > 1 and not fixed[kept].any()
    turn = 1 if stands else before.turns[anchor] / layout.turns[anchor]
    layout.shifts[members] = turn * (layout.shifts[members] - layout.shifts[anchor]) + before.shifts[anchor]
    layout.turns[members] *= turn
    return not stands and len(kept) == len(members) == (before.groups == old).sum()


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
