"""Search for the layout with the highest total of position and seam scores.

A layout gives the *item* at each *place*. Places are the grid's cells, then a bench for unplaced pieces; items
are the pieces, then holes. `unary[item, place]` scores positions. `gain[side, a, b]` scores b lying on that
side of a. `beside[place, side]` is the neighbouring place, or -1. Sides are right, left, below, above.
"""

import numpy as np
from numba import njit

Array = np.ndarray
STEPS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
HOLE_FIT = -3.0


@njit(cache=True)
def total(layout: Array, unary: Array, gain: Array, beside: Array) -> float:
    score = 0.0
    for place in range(len(layout)):
        score += unary[layout[place], place]
        for side in (0, 2):
            if beside[place, side] >= 0:
                score += gain[side, layout[place], layout[beside[place, side]]]
    return score


@njit(cache=True, inline="always")
def _change(
    layout: Array, proposed: Array, moved: Array, count: int, unary: Array, gain: Array, beside: Array
) -> float:
    """The score of `proposed` less that of `layout`, which differ at most at the first `count` of `moved`."""
    change = 0.0
    for k in range(count):
        place = moved[k]
        old, new = layout[place], proposed[place]
        if old == new:
            continue
        change += unary[new, place] - unary[old, place]
        for side in range(4):
            other = beside[place, side]
            # A seam between two changed places is counted from its left or upper end.
            if other >= 0 and (side % 2 == 0 or layout[other] == proposed[other]):
                change += gain[side, new, proposed[other]] - gain[side, old, layout[other]]
    return change


@njit(cache=True)
def swap_changes(layout: Array, unary: Array, gain: Array, beside: Array) -> Array:
    """What exchanging the items at each two places would do to the score."""
    changes = np.full((len(layout), len(layout)), -np.inf)
    proposed, moved = layout.copy(), np.empty(2, np.int64)
    for a in range(len(layout)):
        for b in range(a):
            moved[0], moved[1], proposed[a], proposed[b] = a, b, layout[b], layout[a]
            changes[a, b] = changes[b, a] = _change(layout, proposed, moved, 2, unary, gain, beside)
            proposed[a], proposed[b] = layout[a], layout[b]
    return changes


@njit(cache=True, inline="always")
def _below(state: Array, limit: int) -> int:
    """A random integer under `limit`, from a generator that is cheap and has no global state."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((state[0] >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32))  # type: ignore[return-value]


@njit(cache=True, inline="always")
def _roll(layout: Array, proposed: Array, moved: Array, rows: int, columns: int, state: Array) -> int:
    """Shift a rectangle cyclically. Rectangles often span the grid, as right pictures often come out shifted."""
    height = rows if _below(state, 2) else 1 + _below(state, rows)
    width = columns if _below(state, 2) else 1 + _below(state, columns)
    corner = _below(state, rows - height + 1) * columns + _below(state, columns - width + 1)
    axis = _below(state, 5)
    down, right = _below(state, height) if axis < 3 else 0, _below(state, width) if axis > 1 else 0
    for r in range(height):
        to_row = r + down - height * (r + down >= height)
        for c in range(width):
            place = corner + r * columns + c
            moved[r * width + c] = place
            proposed[corner + to_row * columns + c + right - width * (c + right >= width)] = layout[place]
    return height * width


@njit(cache=True, inline="always")
def _slide(
    layout: Array,
    proposed: Array,
    moved: Array,
    arrival: Array,
    source: int,
    target: int,
    bond: float,
    fit: Array,
    beside: Array,
) -> int:
    """Move the cluster that holds `source` onto `target`. What it displaces takes the places that it leaves.

    The cluster spreads over seams that fit better than `bond`. `arrival` is -1 before and after.
    """
    moved[0], arrival[source] = source, target
    size, k = 1, 0
    while k < size:
        place = moved[k]
        k += 1
        for side in range(4):
            other, landing = beside[place, side], beside[arrival[place], side]
            free = other >= 0 and landing >= 0 and arrival[other] < 0
            if free and fit[side, layout[place], layout[other]] > bond:
                moved[size], arrival[other] = other, landing
                size += 1
    count, offset = size, target - source
    for k in range(size):
        landing = arrival[moved[k]]
        proposed[landing] = layout[moved[k]]
        if arrival[landing] < 0:
            vacated = moved[k]
            while 0 <= vacated - offset < len(arrival) and arrival[vacated - offset] >= 0:
                vacated -= offset
            proposed[vacated], moved[count] = layout[landing], landing
            count += 1
    for k in range(size):
        arrival[moved[k]] = -1
    return count


@njit(cache=True, nogil=True)
def anneal(
    start: Array,
    unary: Array,
    gain: Array,
    fit: Array,
    candidates: Array,
    beside: Array,
    rows: int,
    columns: int,
    moves: int,
    heat: tuple[float, float],
    seed: int,
) -> Array:
    """Return the best layout met, `start` included. `candidates[side, item]` lists likely neighbours."""
    places = len(start)
    layout, proposed, best, place_of = start.copy(), start.copy(), start.copy(), np.argsort(start)
    moved, arrival = np.empty(places, np.int64), np.full(places, -1)
    state = np.full(1, seed, np.uint64)
    temperature, cooling = heat[0], (heat[1] / heat[0]) ** (1 / moves)
    lead = 0.0  # The current score less the best.
    for _ in range(moves):
        temperature *= cooling
        kind, source, target = _below(state, 100), _below(state, places), _below(state, places)
        side = _below(state, 4)
        if kind >= 30 and beside[target, side] >= 0:
            source = place_of[candidates[side, layout[target], _below(state, 1 + _below(state, candidates.shape[2]))]]
            target = beside[target, side]
        # Rolls cost as much as the grid is large, so they get rarer as it grows.
        if _below(state, 2 * places) < 4:
            count = _roll(layout, proposed, moved, rows, columns, state)
        elif source == target:
            continue
        elif kind % 2:
            bond = -6.0 + _below(state, 1000) / 125
            count = _slide(layout, proposed, moved, arrival, source, target, bond, fit, beside)
        else:
            moved[0], moved[1], proposed[source], proposed[target] = source, target, layout[target], layout[source]
            count = 2
        change = _change(layout, proposed, moved, count, unary, gain, beside)
        if change >= 0 or (
            change > -14 * temperature and _below(state, 1 << 20) < np.exp(change / temperature) * 2**20
        ):
            for k in range(count):
                layout[moved[k]], place_of[proposed[moved[k]]] = proposed[moved[k]], moved[k]
            lead += change
            if lead > 1e-9:
                best[:], lead = layout, 0.0
        else:
            for k in range(count):
                proposed[moved[k]] = layout[moved[k]]
    return best


@njit(cache=True, nogil=True)
def grow(first: int, fit: Array, rows: int, columns: int) -> Array:
    """Build a layout outwards from one piece, surest seam first. The frame floats until the picture fills it."""
    items = fit.shape[1]
    canvas = np.full((2 * rows + 1, 2 * columns + 1), -1)
    free = np.ones(items, np.bool_)
    # The best free item for each open cell, until that item is taken or the cell gains a neighbour.
    choice, worth = np.full(canvas.shape, -1), np.full(canvas.shape, -np.inf)
    touching = np.zeros(canvas.shape, np.int64)
    top = bottom = row = rows
    left = right = column = columns
    item = first
    for _ in range(rows * columns):
        canvas[row, column], free[item] = item, False
        top, bottom, left, right = min(top, row), max(bottom, row), min(left, column), max(right, column)
        for down, across in STEPS:
            touching[row + down, column + across] += 1
            choice[row + down, column + across] = -1
        highest = -np.inf
        for r in range(bottom - rows + 1, top + rows):
            for c in range(right - columns + 1, left + columns):
                if canvas[r, c] >= 0 or not touching[r, c]:
                    continue
                if choice[r, c] < 0 or not free[choice[r, c]]:
                    scores = np.where(free, 1.5 * touching[r, c], -np.inf)
                    for side in range(4):
                        neighbour = canvas[r - STEPS[side, 0], c - STEPS[side, 1]]
                        if neighbour >= 0:
                            scores += fit[side, neighbour]
                    choice[r, c], worth[r, c] = scores.argmax(), scores.max()
                if worth[r, c] > highest:
                    highest, row, column, item = worth[r, c], r, c, choice[r, c]
    return np.concatenate((canvas[top : top + rows, left : left + columns].flatten(), np.flatnonzero(free)))
