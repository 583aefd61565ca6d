"""From pairs of points to moves: follow both outlines for as long as they match, and lay the one run on the other."""

import numpy as np

from ....model.kernels.compiled import kernel
from .outlines import Layout, Moves, Outlines, along, logit, squared
from .partners import Partners

# A pair of points adds its log-probability plus this to its run.
EVEN = 6.5
# It never adds less than this.
FLOOR = -3.0
# What it costs for one outline to gain a step on the other.
SLIP = 1.0
# How far a run may fall below its best.
DROP = 14.0
SHORTEST = 4
# A point's normal says as much about the turn as a point this far from the run's middle does.
NORMAL_ARM = 10.0
# Two moves are the same if they agree within this many pixels.
SAME = 14.0
# They are compared at the seam, and so many pixels from it.
ARM = 70.0


def propose(
    outlines: Outlines, layout: Layout, is_open: np.ndarray, partners: Partners, each: int | np.ndarray
) -> Moves:
    first, second, turns, shifts, scores, seams = _runs(outlines, is_open, *partners)
    return best_moves(layout, Moves(first, second, turns, shifts), seams, scores, quotas(outlines, each))


def quotas(outlines: Outlines, each: int | np.ndarray) -> np.ndarray:
    """A piece gets `each` moves for every usual outline's length that it has."""
    return each * np.maximum(outlines.lengths // int(np.median(outlines.lengths)), 1)


def best_moves(layout: Layout, moves: Moves, seams: np.ndarray, scores: np.ndarray, quota: np.ndarray) -> Moves:
    """Those among the best `quota` of either piece. Moves that do the same count together."""
    order = np.argsort(-scores)
    moves = moves.pick(order)
    leaders = same_moves(layout, moves, seams[order])
    totals, distinct = np.bincount(leaders, scores[order]), np.unique(leaders)
    order = distinct[np.argsort(-totals[distinct])]
    return moves.pick(order[_among_best(moves.first[order], moves.second[order], quota)])


def same_moves(layout: Layout, moves: Moves, seams: np.ndarray) -> np.ndarray:
    """For each move, the first that does the same to the two groups. `seams` are in the first pieces' frames."""
    groups = np.stack([layout.groups[moves.first], layout.groups[moves.second]])
    turns = layout.turns[moves.second] * moves.turns / layout.turns[moves.first]
    here = layout.turns[moves.first] * seams + layout.shifts[moves.first]
    there = layout.turns[moves.second] * (moves.turns * seams + moves.shifts) + layout.shifts[moves.second]
    back = groups[0] > groups[1]
    pairs = groups.min(0) * len(layout.groups) + groups.max(0)
    ends = np.where(back, there, here), np.where(back, here, there)
    return _leaders(np.argsort(pairs, kind="stable"), pairs, np.where(back, turns.conj(), turns), *ends)


@kernel
def _leaders(
    order: np.ndarray, pairs: np.ndarray, turns: np.ndarray, here: np.ndarray, there: np.ndarray
) -> np.ndarray:
    leaders, start = np.arange(len(order)), 0
    for index, move in enumerate(order):
        start = start if pairs[order[start]] == pairs[move] else index
        for other in order[start:index]:
            # Far from its own seam, a move is less exact.
            slack = SAME**2 + 0.05**2 * squared(here[move] - here[other])
            miss = turns[other] * (here[move] - here[other]) + there[other] - there[move]
            if leaders[other] == other and squared(miss) + ARM**2 * squared(turns[move] - turns[other]) < slack:
                leaders[move] = other
                break
    return leaders


@kernel
def _among_best(first: np.ndarray, second: np.ndarray, quota: np.ndarray) -> np.ndarray:
    left, kept = quota.copy(), np.zeros(len(first), np.bool_)
    for move in range(len(first)):
        kept[move] = max(left[first[move]], left[second[move]]) > 0
        left[first[move]] -= 1
        left[second[move]] -= 1
    return kept


@kernel
def _runs(
    outlines: Outlines, is_open: np.ndarray, points: np.ndarray, others: np.ndarray, rivalry: np.ndarray
) -> tuple:
    owners, cracks, normals = outlines.owners, outlines.cracks, outlines.normals
    first, second, scores = np.empty_like(points), np.empty_like(points), np.empty(len(points))
    turns, shifts, seams = (
        np.empty(len(points), np.complex128),
        np.empty(len(points), np.complex128),
        np.empty(len(points), np.complex128),
    )
    run, count = np.empty((len(owners) + 1, 2), np.int64), 0
    # The last few points that each was run with, so that no run is followed twice.
    met, times = np.full((len(owners), 8), -9), np.zeros(len(owners), np.int64)
    for point, other in zip(points, others):
        known = False
        for earlier in met[point]:
            known |= abs(earlier - other) <= 2
        if known:
            continue
        run[0, 0], run[0, 1] = point, other
        length, ahead = _extend(outlines, is_open, rivalry, run, 1, 1)
        length, behind = _extend(outlines, is_open, rivalry, run, length, -1)
        if length < SHORTEST:
            continue
        here = there = turn = 0j
        for index in range(length):
            one, two = run[index, 0], run[index, 1]
            met[one, times[one] % 8], met[two, times[two] % 8] = two, one
            times[one] += 1
            times[two] += 1
            here, there = here + cracks[one] / length, there + cracks[two] / length
            turn += cracks[two] * np.conj(cracks[one]) - NORMAL_ARM**2 * normals[two] * np.conj(normals[one])
        turn -= length * there * np.conj(here)
        turn = turn / abs(turn) if turn else 1 + 0j
        first[count], second[count], scores[count] = owners[point], owners[other], ahead + behind
        turns[count], shifts[count], seams[count] = turn, there - turn * here, here
        count += 1
    return first[:count], second[:count], turns[:count], shifts[:count], scores[:count], seams[:count]


@kernel
def _extend(
    outlines: Outlines, is_open: np.ndarray, rivalry: np.ndarray, run: np.ndarray, length: int, way: int
) -> tuple[int, float]:
    """Adds to `run` from its first pair on, and gives its best length and what that gained."""
    point, other, rings, codes, opposed = run[0, 0], run[0, 1], outlines.rings, outlines.codes, outlines.facing
    total, best, kept = 0.0, 0.0, length
    for _ in range(min(rings[point, 1] - rings[point, 0], rings[other, 1] - rings[other, 0]) // 2):
        point, gain, chosen = along(rings, point, way), -np.inf, other
        for by in (1, 0, 2):
            tried = along(rings, other, -way * by)
            value = logit(codes, opposed, point, tried) - (rivalry[point] + rivalry[tried]) / 2 + EVEN
            value = max(value, FLOOR) - SLIP * (by != 1)
            if value > gain:
                gain, chosen = value, tried
        other, total = chosen, total + gain
        if total < best - DROP or not (is_open[point] and is_open[other]):
            break
        run[length, 0], run[length, 1] = point, other
        length += 1
        if total > best:
            best, kept = total, length
    return kept, best
