"""The search's compiled loops. They allocate nothing and call no NumPy, which keeps their first compilation short.

`seams` is (shift, pieces, starts, partners, gains, fits, floors) of a `SeamChoices` with `1 << shift` turns.
`board` is (unary, homes, beside, rows, columns) of an `Objective`.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ..kernels.compiled import kernel
from ..turns import FACING, SHOWING
from .objective import PIN_BONUS
from .seam_choices import HOLE_FIT, UNLISTED_FIT

Array = np.ndarray
MULTIPLIER, INCREMENT, HALF = np.uint64(6364136223846793005), np.uint64(1442695040888963407), np.uint64(32)
# Counting references to the arrays that are passed would take five times as long as the moves themselves.
part = register_jitable(_nrt=False, forceinline=True, error_model="numpy", no_cfunc_wrapper=True)


@part
def _spun(stance: int, by: int, shift: int) -> int:
    return (stance >> shift << shift) + ((stance + by) & ((1 << shift) - 1))


@part
def _side(way: int, stance: int, shift: int) -> int:
    return 4 * (stance >> shift) + SHOWING[stance & ((1 << shift) - 1), way]


@part
def _seam(seams: Any, way: int, stance: int, other: int) -> tuple[float, float]:
    """The gain and the fit of `other` lying that way from `stance`."""
    shift, pieces, starts, partners, gains, fits, floors = seams
    if stance >> shift >= pieces or other >> shift >= pieces:
        return 0.0, HOLE_FIT
    side, partner = _side(way, stance, shift), _spun(other, -stance, shift)
    index, count = starts[side], starts[side + 1] - starts[side]
    if count == pieces << shift:
        return gains[index + partner], fits[index + partner]
    while count > 1:
        half = count >> 1
        index += half * (partners[index + half] <= partner)
        count -= half
    if count and partners[index] == partner:
        return gains[index], fits[index]
    return min(floors[side], floors[_side(way ^ 1, other, shift)]), UNLISTED_FIT


@part
def _change(layout: Array, proposed: Array, moved: Array, count: int, seams: Any, board: Any) -> float:
    """The score of `proposed` less that of `layout`, which differ at most at the first `count` of `moved`."""
    unary, homes, beside = board[0], board[1], board[2]
    change = 0.0
    for k in range(count):
        place = moved[k]
        old, new, column = layout[place], proposed[place], min(place, unary.shape[1] - 1)
        if old == new:
            continue
        change += unary[new, column] + PIN_BONUS * (homes[new] == place)
        change -= unary[old, column] + PIN_BONUS * (homes[old] == place)
        for way in range(4):
            other = beside[place, way]
            # A seam between two changed places is counted from its left or upper end.
            if other >= 0 and (way & 1 == 0 or layout[other] == proposed[other]):
                change += _seam(seams, way, new, proposed[other])[0] - _seam(seams, way, old, layout[other])[0]
    return change


@part
def _draw(state: Array, limit: int) -> int:
    """A random integer under `limit`, from a generator that is cheap and has no global state."""
    state[0] = state[0] * MULTIPLIER + INCREMENT
    return np.int64(state[0] >> HALF) * limit >> 32  # type: ignore[return-value]


@part
def _roll(layout: Array, proposed: Array, moved: Array, rows: int, columns: int, state: Array) -> int:
    """Shift a rectangle cyclically. Rectangles often span the grid, as right pictures often come out shifted."""
    height = rows if _draw(state, 2) else 1 + _draw(state, rows)
    width = columns if _draw(state, 2) else 1 + _draw(state, columns)
    corner = _draw(state, rows - height + 1) * columns + _draw(state, columns - width + 1)
    axis = _draw(state, 5)
    down, right = _draw(state, height) if axis < 3 else 0, _draw(state, width) if axis > 1 else 0
    for r in range(height):
        to_row = r + down - height * (r + down >= height)
        for c in range(width):
            place = corner + r * columns + c
            moved[r * width + c] = place
            proposed[corner + to_row * columns + c + right - width * (c + right >= width)] = layout[place]
    return height * width


@part
def _slide(work: Array, source: int, target: int, spin: int, bond: float, reach: int, seams: Any, beside: Array) -> int:
    """Move the cluster that holds `source` onto `target`, turned by `spin`. What it displaces takes its places.

    The cluster spreads over seams that fit better than `bond`. One of more than `reach` pieces stays where it is.
    """
    layout, proposed, moved, arrival, origin = work[0], work[1], work[4], work[5], work[6]
    moved[0], arrival[source], origin[target] = source, target, source
    size, k = 1, 0
    while k < size <= reach:
        place = moved[k]
        k += 1
        for way in range(4):
            other, landing = beside[place, way], beside[arrival[place], FACING[spin, way]]
            free = other >= 0 and landing >= 0 and arrival[other] < 0
            if free and _seam(seams, way, layout[place], layout[other])[1] > bond:
                moved[size], arrival[other], origin[landing] = other, landing, other
                size += 1
    count = size if size <= reach else 0
    for k in range(count):
        landing = arrival[moved[k]]
        proposed[landing] = _spun(layout[moved[k]], spin, seams[0])
        if arrival[landing] < 0:
            vacated = moved[k]
            while origin[vacated] >= 0:
                vacated = origin[vacated]
            proposed[vacated], moved[count] = _spun(layout[landing], -spin, seams[0]), landing
            count += 1
    for k in range(size):
        origin[arrival[moved[k]]] = -1
        arrival[moved[k]] = -1
    return count


@kernel
def anneal(
    work: Array, seams: Any, board: Any, likely: Array, active: Array, plan: Any, state: Array, lead: float
) -> float:
    """Make moves that start from `active` places. `likely[side]` lists partners that are worth trying.

    The rows of `work` are the layout, a copy, the best layout met, each item's place, and three of -1 for scratch.
    `plan` is (moves, reach, temperature, cooling). `lead`, the layout's score less the best one's, is returned anew.
    """
    layout, proposed, best, place_of, moved = work[0], work[1], work[2], work[3], work[4]
    shift, beside, places = seams[0], board[2], len(layout)
    moves, reach, temperature, cooling = plan
    for _ in range(moves):
        temperature *= cooling
        kind, source, target = _draw(state, 100), active[_draw(state, len(active))], active[_draw(state, len(active))]
        way = _draw(state, 4)
        spin = _draw(state, 4) if shift else 0
        if kind >= 30 and beside[target, way] >= 0:
            rank = _draw(state, 1 + _draw(state, likely.shape[1]))
            wanted = _spun(likely[_side(way, layout[target], shift), rank], layout[target], shift)
            source, target = place_of[wanted >> shift], beside[target, way]
            spin = (wanted - layout[source]) & ((1 << shift) - 1)
        # Rolls cost as much as the grid is large, so they get rarer as it grows.
        if _draw(state, 2 * places << shift) < 4:
            count = _roll(layout, proposed, moved, board[3], board[4], state)
        elif source == target and spin == 0:
            continue
        elif kind & 1:
            count = _slide(work, source, target, spin, -6.0 + _draw(state, 1000) / 125, reach, seams, beside)
        else:
            proposed[source] = _spun(layout[target], _draw(state, 4) if shift else 0, shift)
            moved[0], moved[1], proposed[target] = source, target, _spun(layout[source], spin, shift)
            count = 1 + (source != target)
        change = _change(layout, proposed, moved, count, seams, board)
        if change >= 0 or (
            change > -14 * temperature and _draw(state, 1 << 20) < math.exp(change / temperature) * (1 << 20)
        ):
            for k in range(count):
                layout[moved[k]], place_of[proposed[moved[k]] >> shift] = proposed[moved[k]], moved[k]
            lead += change
            if lead > 1e-9:
                lead = 0.0
                for k in range(places):
                    best[k] = layout[k]
        else:
            for k in range(count):
                proposed[moved[k]] = layout[moved[k]]
    return lead


@kernel
def grow(first: int, fit: Array, canvas: Array, worth: Array, free: Array, shift: int) -> tuple[int, int]:
    """Build a layout outwards from one stance, surest seam first. The frame floats until the picture fills it.

    `canvas` is (2, 2 rows + 1, 2 columns + 1) of -1: the stance in each cell, and the best free stance for it, until
    that is taken or the cell gains a neighbour. Returns the frame's corner.
    """
    rows, columns = canvas.shape[1] >> 1, canvas.shape[2] >> 1
    top = bottom = row = rows
    left = right = column = columns
    stance = first
    for _ in range(rows * columns):
        canvas[0, row, column], free[stance >> shift] = stance, False
        top, bottom, left, right = min(top, row), max(bottom, row), min(left, column), max(right, column)
        canvas[1, row, column + 1] = canvas[1, row, column - 1] = -1
        canvas[1, row + 1, column] = canvas[1, row - 1, column] = -1
        highest = -math.inf
        for r in range(bottom - rows + 1, top + rows):
            for c in range(right - columns + 1, left + columns):
                around = (canvas[0, r, c - 1], canvas[0, r, c + 1], canvas[0, r - 1, c], canvas[0, r + 1, c])
                if canvas[0, r, c] >= 0 or around[0] + around[1] + around[2] + around[3] == -4:
                    continue
                if canvas[1, r, c] < 0 or not free[canvas[1, r, c] >> shift]:
                    worth[r, c] = -math.inf
                    for option in range(fit.shape[1]):
                        score = 0.0 if free[option >> shift] else -math.inf
                        for way in range(4):
                            if around[way] >= 0:
                                score += 1.5 + fit[way, around[way], option]
                        if score > worth[r, c]:
                            canvas[1, r, c], worth[r, c] = option, score
                if worth[r, c] > highest:
                    highest, row, column, stance = worth[r, c], r, c, canvas[1, r, c]
    return top, left
