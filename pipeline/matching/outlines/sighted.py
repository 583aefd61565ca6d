"""What a reference picture says of joins between outlines: which to try, and which it bears out."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..reference.sightings import Sightings
from .contacts import Contacts
from .outlines import Layout, Moves, Outlines

# The reference bears out a contact whose two sides it shows within these pixels.
AGREEING = 14.0
# It denies one whose sides it shows further apart than these.
DENYING = 40.0
# A contact of so many points has the reference's full say.
FULL_SIDE = 20


class Sighted(NamedTuple):
    """The outlines in the reference, which is scaled to their own pixels."""

    odds: np.ndarray  # (N,) 0 for a piece that was not found
    turns: np.ndarray
    shifts: np.ndarray
    cracks: np.ndarray  # (P,)
    moves: Moves  # one for each two that lie side by side there


def sighted_outlines(outlines: Outlines, order: np.ndarray, scale: float, sightings: Sightings) -> Sighted:
    found = sightings.pick(np.isin(sightings.pieces, order))
    own, count = np.argsort(order)[np.searchsorted(np.sort(order), found.pieces)], len(order)
    odds, turns, shifts = np.zeros(count), np.ones(count, complex), np.zeros(count, complex)
    odds[own], turns[own] = found.odds, found.turns / sightings.scale
    shifts[own] = found.shifts * scale / sightings.scale
    cracks = turns[outlines.owners] * outlines.cracks + shifts[outlines.owners]
    points = np.flatnonzero(odds[outlines.owners] > 0)[::2]
    near = KDTree(np.column_stack([cracks[points].real, cracks[points].imag])).query_pairs(
        AGREEING, output_type="ndarray"
    )
    pairs, which = np.unique(outlines.owners[points[np.sort(near)]], axis=0, return_inverse=True)
    # A slanted reference stretches the pieces, so each move is made exact at its seam.
    seams = np.zeros(len(pairs), complex)
    np.add.at(seams, which.ravel(), cracks[points[near[:, 0]]] / np.bincount(which.ravel())[which.ravel()])
    (first, second), (here, there) = pairs.T, ((seams[:, None] - shifts[pairs]) / turns[pairs]).T
    by = np.exp(1j * np.angle(turns[first] / turns[second]))
    return Sighted(odds, turns, shifts, cracks, Moves(first, second, by, there - by * here).pick(first != second))


def sighted_moves(sighted: Sighted, layout: Layout, is_open: np.ndarray, owners: np.ndarray) -> Moves:
    moves, has_room = sighted.moves, np.bincount(owners, is_open) > 0
    apart = layout.groups[moves.first] != layout.groups[moves.second]
    return moves.pick(apart & has_room[moves.first] & has_room[moves.second])


def agreement(sighted: Sighted, owners: np.ndarray, contacts: Contacts) -> np.ndarray:
    """In log-odds, for each contact. It is no surer than the less sure of its pieces."""
    which, starts = (
        np.repeat(np.arange(len(contacts.lengths)), contacts.lengths),
        contacts.lengths.cumsum() - contacts.lengths,
    )
    apart = np.abs(sighted.cracks[contacts.points] - sighted.cracks[contacts.others])
    misses = np.abs(apart - np.hypot(contacts.measures[:, 0], contacts.measures[:, 2]))
    verdicts = np.interp(np.bincount(which, misses, len(starts)) / contacts.lengths, [AGREEING, DENYING], [1, -1])
    sure = np.minimum(*(sighted.odds[owners[points[starts]]] for points in (contacts.points, contacts.others)))
    return verdicts * sure * np.minimum(contacts.lengths / FULL_SIDE, 1)
