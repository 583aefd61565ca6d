"""Where two placed pieces meet: how they pull on each other, whether they overlap, and what the seam looks like."""

from typing import NamedTuple

import numpy as np

from ....model.kernels.compiled import kernel
from ....model.outlines.sizes import STEP
from .outlines import REACH, Layout, Moves, Outlines, along, logit, nearest_points, squared
from .runs import EVEN

# In pixels between restored outlines, as are the next two. Points this near are taken.
TAKEN = 8.0
# Points this near pull on each other.
PULLING = 24.0
# Points this near are shown to the network.
SHOWN = 28.0
# Normals face each other if their cosine is below this.
FACING = -0.3
# Pieces overlap if so many points lie deep in the other.
OVERLAP_POINTS = 3
# In pixels: what counts as deep before a move is fitted.
ROUGHLY_DEEP = 50.0
# What counts as deep afterwards.
DEEP = 17.0
# A shadow may have added to an outline. So among this many pairs of neighbours, one overlap is left to the scores.
FORGIVEN_AMONG = 12
# A piece lies on another, which is never forgiven, if this share of its outline runs inside that one's or along it.
COVERED = 0.25
# What `overlap` finds.
CLEAR, REACHES_IN, LIES_ON = range(3)
# How far a point may be from its place and still pull fully, in each round of a fit.
SLACKS = (10.0, 6.0, 3.0, 1.5, 1.0)
# Neighbouring codes repeat each other, so their pull along the seam counts for this much.
SLIDING = 0.5
WINDOW, LEAST_POINTS, MEASURES = 3, 3, 9


class Contacts(NamedTuple):
    """C contacts of Q points in all."""

    moves: np.ndarray  # (C,) the move that makes each
    lengths: np.ndarray  # (C,)
    points: np.ndarray  # (Q,) of the one piece
    others: np.ndarray  # (Q,) the nearest of the other
    measures: np.ndarray  # (Q, MEASURES). The first is the gap between the restored outlines.

    def pick(self, which: np.ndarray) -> "Contacts":
        """`which` is true for those to keep."""
        points = np.repeat(which, self.lengths)
        return Contacts(self.moves[which], self.lengths[which], *(values[points] for values in self[2:]))


@kernel
def relative(layout: Layout, first: int, second: int) -> tuple[complex, complex]:
    """The turn and the shift from the first piece's frame to the second's."""
    back = np.conj(layout.turns[second])
    return layout.turns[first] * back, (layout.shifts[first] - layout.shifts[second]) * back


@kernel
def _match(
    codes: np.ndarray, opposed: np.ndarray, rings: np.ndarray, point: int, other: int
) -> tuple[float, float, float]:
    """The best logit near `other`, and the mean and variance of how many pixels further on the true opposite lies."""
    best, total, mean, square = -np.inf, 0.0, 0.0, 0.0
    for by in range(-WINDOW, WINDOW + 1):
        value = logit(codes, opposed, point, along(rings, other, by))
        if value > best:
            fade, best, odds = np.exp(best - value), value, 1.0
            total, mean, square = total * fade, mean * fade, square * fade
        else:
            odds = np.exp(value - best)
        total, mean, square = total + odds, mean + odds * by, square + odds * by * by
    return best, STEP * mean / total, STEP**2 * (square / total - (mean / total) ** 2)


@kernel
def add_pull(
    outlines: Outlines, rivalry: np.ndarray, layout: Layout, first: int, second: int, slack: float, system: np.ndarray
) -> None:
    """Adds to the 4x5 normal equations for a small turn about the origin, a shift of the first piece, and more wear.

    The restored outlines pull across the seam, and the codes pull along it.
    """
    base, cracks, normals, spreads = layout.turns[second], outlines.cracks, outlines.normals, outlines.spreads
    codes, opposed, own = outlines.codes, outlines.facing, outlines.starts[first]
    turn, shift = relative(layout, first, second)
    rings = outlines.rings
    for index, other in enumerate(nearest_points(outlines, first, second, turn, shift)):
        point = own + index
        miss = (turn * cracks[point] + shift - cracks[other]) * np.conj(normals[other])
        if other < 0 or squared(miss) > PULLING**2 or (turn * normals[point] * np.conj(normals[other])).real > FACING:
            continue
        best, slide, doubt = _match(codes, opposed, rings, point, other)
        belief = 0.03 + 1 / (1 + np.exp(rivalry[point] - EVEN - best))
        variance = spreads[point] ** 2 + spreads[other] ** 2 + 0.5
        belief /= 1 + squared(complex(miss.real, max(abs(miss.imag) - STEP / 2, 0))) / (3 * variance + slack**2)
        place = layout.turns[first] * cracks[point] + layout.shifts[first]
        across = base * normals[other]
        _add_row(system, place, across, -2.0, miss.real, belief / (variance + slack))
        _add_row(system, place, 1j * across, 0.0, miss.imag - slide, SLIDING * belief / (doubt + 4 + 0.3 * slide**2))


@kernel
def _add_row(system: np.ndarray, place: complex, way: complex, wear: float, miss: float, weight: float) -> None:
    row = ((1j * place * np.conj(way)).real, way.real, way.imag, wear, -miss)
    for down in range(4):
        for across in range(5):
            system[down, across] += weight * row[down] * row[across]


@kernel
def overlap(outlines: Outlines, layout: Layout, first: int, second: int, depth: float) -> int:
    points, normals, cracks, worst = outlines.points, outlines.normals, outlines.cracks, CLEAR
    for one, two in ((first, second), (second, first)):
        turn, shift = relative(layout, one, two)
        inside, alongside, own = 0, 0, outlines.starts[one]
        for index, other in enumerate(nearest_points(outlines, one, two, turn, shift)):
            if other < 0:
                continue
            point, frame = own + index, np.conj(normals[other])
            miss = (turn * cracks[point] + shift - cracks[other]) * frame
            if miss.real < -max(depth, abs(miss.imag)):
                # Wear may be restored too far, and a fringe reaches under its neighbour: both outlines must agree.
                inside += ((turn * points[point] + shift - points[other]) * frame).real < -depth / 2
            elif max(miss.real, abs(miss.imag)) < TAKEN:
                alongside += (turn * normals[point] * frame).real > -FACING
        if inside + alongside > COVERED * (outlines.starts[one + 1] - own):
            return LIES_ON
        worst = REACHES_IN if inside >= OVERLAP_POINTS else worst
    return worst


@kernel
def near_pairs(outlines: Outlines, layout: Layout, firsts: np.ndarray, seconds: np.ndarray) -> list[tuple[int, int]]:
    (_, turns, shifts), middles, radii = layout, outlines.middles, outlines.radii
    pairs = []
    for first in firsts:
        place = turns[first] * middles[first] + shifts[first]
        for second in seconds:
            if (
                squared(turns[second] * middles[second] + shifts[second] - place)
                < (radii[first] + radii[second] + REACH) ** 2
            ):
                pairs.append((first, second))
    return pairs


def touching(outlines: Outlines, layout: Layout, least: int = LEAST_POINTS) -> tuple[np.ndarray, np.ndarray]:
    """The pairs within groups that face each other at so many points, and which points are still open."""
    is_open, pairs = np.ones(len(outlines.owners), bool), []
    for group in np.flatnonzero(np.bincount(layout.groups) > 1):
        members = np.flatnonzero(layout.groups == group)
        near = np.array(near_pairs(outlines, layout, members, members))
        pairs.append(near[(_take(outlines, layout, near, is_open) >= least) & (near[:, 0] < near[:, 1])])
    return np.concatenate([*pairs, np.zeros((0, 2), int)]), is_open


@kernel
def _take(outlines: Outlines, layout: Layout, pairs: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    counts, cracks = np.zeros(len(pairs), np.int64), outlines.cracks
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        (turn, shift), own = relative(layout, first, second), outlines.starts[first]
        for index, other in enumerate(nearest_points(outlines, first, second, turn, shift)):
            if first != second and other >= 0:
                distance = squared(turn * cracks[own + index] + shift - cracks[other])
                is_open[own + index] &= distance >= TAKEN**2
                counts[pair] += distance < SHOWN**2
    return counts


@kernel
def carry(layout: Layout, members: np.ndarray, first: int, second: int, turn: complex, shift: complex) -> None:
    """Makes a move in place. `members` are the first piece's group."""
    by = layout.turns[second] * turn * np.conj(layout.turns[first])
    to = layout.turns[second] * shift + layout.shifts[second] - by * layout.shifts[first]
    for piece in members:
        layout.turns[piece], layout.shifts[piece] = by * layout.turns[piece], by * layout.shifts[piece] + to


@kernel
def _fit(
    outlines: Outlines, rivalry: np.ndarray, layout: Layout, members: np.ndarray, pairs: list[tuple[int, int]]
) -> bool:
    """Lets the moved pieces settle against the others. False if they overlap."""
    for first, second in pairs:
        if overlap(outlines, layout, first, second, ROUGHLY_DEEP):
            return False
    pivot = layout.turns[pairs[0][0]] * outlines.middles[pairs[0][0]] + layout.shifts[pairs[0][0]]
    for slack in SLACKS:
        system = np.zeros((4, 5))
        for first, second in pairs:
            add_pull(outlines, rivalry, layout, first, second, slack, system)
        for column in range(3):  # Gauss-Jordan
            system[column, column] += 1e-6
            for row in range(3):
                share = system[row, column] / system[column, column] * (row != column)
                for entry in range(5):
                    system[row, entry] -= share * system[column, entry]
        angle, by = system[0, 4] / system[0, 0], complex(system[1, 4] / system[1, 1], system[2, 4] / system[2, 2])
        turn, moved = np.exp(1j * angle), pivot + 1j * angle * pivot + by
        for piece in members:
            layout.turns[piece], layout.shifts[piece] = (
                turn * layout.turns[piece],
                turn * (layout.shifts[piece] - pivot) + moved,
            )
        pivot = moved
    count = 0
    for first, second in pairs:
        found = overlap(outlines, layout, first, second, DEEP)
        if found == LIES_ON:
            return False
        count += found == REACHES_IN
    return count <= len(pairs) // FORGIVEN_AMONG


@kernel
def _measure(outlines: Outlines, rivalry: np.ndarray, layout: Layout, first: int, second: int) -> np.ndarray:
    """A row for each point of the seam: the two points, and then the measures."""
    cracks, normals, points, own = outlines.cracks, outlines.normals, outlines.points, outlines.starts[first]
    turn, shift = relative(layout, first, second)
    rings, codes, opposed = outlines.rings, outlines.codes, outlines.facing
    nearest, count, last = nearest_points(outlines, first, second, turn, shift), 0, -2
    rows = np.empty((len(nearest), 2 + MEASURES), np.float32)
    for index, other in enumerate(nearest):
        point, frame = own + index, np.conj(normals[other])
        miss, angle = (turn * cracks[point] + shift - cracks[other]) * frame, -turn * normals[point] * frame
        if other >= 0 and squared(miss) < SHOWN**2:
            best, slide, _ = _match(codes, opposed, rings, point, other)
            row, rivals = rows[count], (rivalry[point] + rivalry[other]) / 2
            row[0], row[1], row[2] = point, other, miss.real
            row[3] = ((turn * points[point] + shift - points[other]) * frame).real
            row[4], row[5], row[6], row[7] = miss.imag, slide - miss.imag, angle.real, angle.imag
            row[8], row[9], row[10] = logit(codes, opposed, point, other) - rivals, best - rivals, index > last + 1
            count, last = count + 1, index
    if count and rows[0, 0] == own and last == len(nearest) - 1:
        rows[0, 10] = 0
    return rows[:count]


@kernel
def _try_move(
    outlines: Outlines,
    rivalry: np.ndarray,
    layout: Layout,
    members: np.ndarray,
    others: np.ndarray,
    moves: Moves,
    move: int,
) -> list[np.ndarray]:
    first, second = moves.first[move], moves.second[move]
    layout = Layout(layout.groups, layout.turns.copy(), layout.shifts.copy())
    carry(layout, members, first, second, moves.turns[move], moves.shifts[move])
    pairs = near_pairs(outlines, layout, members, others)
    if len(pairs) and _fit(outlines, rivalry, layout, members, pairs):
        moves.turns[move], moves.shifts[move] = relative(layout, first, second)
    else:
        pairs.clear()
    return [_measure(outlines, rivalry, layout, one, two) for one, two in pairs]


def _as_contacts(seams: list[tuple[int, np.ndarray]]) -> Contacts:
    seams = [(move, rows) for move, rows in seams if len(rows) >= LEAST_POINTS]
    moves, lengths = np.array([(move, len(rows)) for move, rows in seams], int).reshape(-1, 2).T.copy()
    rows = np.concatenate([np.zeros((0, 2 + MEASURES), np.float32), *(rows for _, rows in seams)])
    return Contacts(moves, lengths, rows[:, 0].astype(int), rows[:, 1].astype(int), rows[:, 2:].copy())


def try_moves(outlines: Outlines, rivalry: np.ndarray, layout: Layout, moves: Moves) -> tuple[Moves, Contacts]:
    """The moves, fitted, and every contact that they make between the two groups. One that overlaps makes none."""
    fitted, seams = Moves(*(values.copy() for values in moves)), []
    members = _members(layout, moves)
    for move, (own, other) in enumerate(zip(layout.groups[moves.first], layout.groups[moves.second])):
        made = _try_move(outlines, rivalry, layout, members[own], members[other], fitted, move)
        seams += [(move, rows) for rows in made]
    return fitted, _as_contacts(seams)


def surroundings(outlines: Outlines, layout: Layout, moves: Moves) -> np.ndarray:
    """For each move, how many pairs of pieces it brings near each other. As groups grow, so does that."""
    members, ends = _members(layout, moves), zip(layout.groups[moves.first], layout.groups[moves.second])
    counts = (
        _near_count(outlines.middles, outlines.radii, layout, members[own], members[other], *move)
        for (own, other), move in zip(ends, zip(*(values.tolist() for values in moves)))
    )
    return np.fromiter(counts, int)


@kernel
def _near_count(
    middles: np.ndarray,
    radii: np.ndarray,
    layout: Layout,
    members: np.ndarray,
    others: np.ndarray,
    first: int,
    second: int,
    turn: complex,
    shift: complex,
) -> int:
    (_, turns, shifts), count = layout, 0
    for one in members:
        own = (turns[one] * middles[one] + shifts[one] - shifts[first]) * np.conj(turns[first])
        place = turns[second] * (turn * own + shift) + shifts[second]
        for two in others:
            count += squared(turns[two] * middles[two] + shifts[two] - place) < (radii[one] + radii[two] + REACH) ** 2
    return count


def _members(layout: Layout, moves: Moves) -> dict[int, np.ndarray]:
    """The pieces of each group that the moves concern."""
    groups = np.unique(layout.groups[np.append(moves.first, moves.second)]).tolist()
    return {group: np.flatnonzero(layout.groups == group) for group in groups}


def contacts_of(outlines: Outlines, rivalry: np.ndarray, layout: Layout, pairs: np.ndarray) -> Contacts:
    """Of pairs of pieces as they lie."""
    return _as_contacts([(index, _measure(outlines, rivalry, layout, *pair)) for index, pair in enumerate(pairs)])
