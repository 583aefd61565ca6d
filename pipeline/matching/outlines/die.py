"""A jigsaw's sides, compared whole. Its tabs differ too little for single points to tell them apart."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.special import logsumexp

from ....model.outlines.sizes import USUAL_WIDTH
from .contacts import TAKEN, Contacts
from .corners import SAMPLES, find_corners, side_places
from .outlines import Layout, Moves, Outlines
from .runs import best_moves

# Pieces come from a die with a grid if this share of them has clear corners.
MOST = 0.8
# Corners are clear if they misfit by less than this.
MISFIT = 7.5
# A side is flat if it strays from its chord by less than this share of it.
FLAT = 0.09
SHORTLIST, SIDES_AT_ONCE = 40, 256
# A side's partner may be missing. That rivals its shortlist, with a logit this far below a usual best one.
MISSING_BELOW = 6.0
# In log-odds: the most that a seam says against a move.
WORST = -7.0
# The most that it says for one.
BEST = 14.0
# A contact of fewer points is only a corner.
LEAST_POINTS = 20
PROPOSED_EACH = 10
# An outline that encloses this many times the usual area is of several pieces.
SEVERAL = 1.7
# In log-odds. About one side in twelve would sit closely in a place that is not its own.
INTERLOCKED = 2.5
# A side with a tab has about so many points, and the mean of their normals is shorter than 1 by at least the next.
SIDE_POINTS = 85
TAB_BENDS = 0.35


class Sides(NamedTuple):
    """Side k of the piece `pieces[p]` is number 4p + k. Each is read at SAMPLES places."""

    pieces: np.ndarray  # the single ones, unlike a part that is already built
    of_point: np.ndarray  # (P,) -1 on a built part
    points: np.ndarray
    cracks: np.ndarray
    codes: np.ndarray
    facing: np.ndarray
    colors: np.ndarray
    flat: np.ndarray


class Die(NamedTuple):
    pieces: np.ndarray
    of_point: np.ndarray
    curves: np.ndarray
    flat: np.ndarray
    partners: np.ndarray  # (sides, SHORTLIST), best first
    scores: np.ndarray  # (sides, sides) the log of how much likelier a pair is to meet than two sides taken at random
    prior: float


def find_sides(outlines: Outlines, colors: np.ndarray) -> Sides | None:
    ends = outlines.rings[outlines.starts[:-1]]
    areas = np.array([abs(np.vdot(z := outlines.points[slice(*own)], np.roll(z, 1)).imag) / 2 for own in ends])
    pieces = np.flatnonzero((areas < SEVERAL * USUAL_WIDTH**2) & (ends[:, 1] == outlines.starts[1:]))
    if len(pieces) < 3:
        return None
    rings = [outlines.points[slice(*own)] for own in ends[pieces]]
    corners, misfits = zip(*map(find_corners, rings))
    if np.quantile(misfits, MOST) > MISFIT:
        return None
    places = np.concatenate([side_places(ring, own) for ring, own in zip(rings, corners)])
    starts, lengths = (np.repeat(values, 4)[:, None] for values in (ends[pieces, 0], outlines.lengths[pieces]))
    whole, part = np.floor(places).astype(int), (places % 1).astype(np.float32)
    low, high = starts + whole % lengths, starts + (whole + 1) % lengths

    def along(values: np.ndarray) -> np.ndarray:
        return values[low] + (values[high] - values[low]) * part.reshape(*part.shape, *[1] * (values.ndim - 1))

    of_point = np.full(len(outlines.owners), -1)
    for number, ((start, stop), own) in enumerate(zip(ends[pieces], corners)):
        of_point[start:stop] = 4 * number + (np.searchsorted(own, np.arange(stop - start), "right") - 1) % 4
    points = along(outlines.points)
    flat = np.abs(((points - points[:, :1]) / (points[:, -1:] - points[:, :1] + 1e-9)).imag).max(1) < FLAT
    read = (along(values) for values in (outlines.cracks, outlines.codes, outlines.facing, colors))
    return Sides(pieces, of_point, points, *read, flat)  # type: ignore[call-arg]


def compare(sides: Sides) -> tuple[np.ndarray, np.ndarray]:
    """For each side, a shortlist of partners, and the signs that each is the true one. Higher is better."""
    count, centred = len(sides.flat), sides.points - sides.points.mean(1, keepdims=True)
    squares, owners = (np.abs(centred) ** 2).mean(1), np.arange(count) // 4
    codes, facing = sides.codes.reshape(count, -1), sides.facing[:, ::-1].reshape(count, -1)
    frame = [np.roll(sides.flat.reshape(-1, 4), by, 1).ravel() for by in (1, -1)]
    partners, signs = [], []
    for some in np.array_split(np.arange(count), -(-count // SIDES_AT_ONCE)):
        apart = squares[some, None] + squares - 2 * np.abs(centred[some].conj() @ centred[:, ::-1].T) / SAMPLES
        rough, agreeing = -np.log(apart + 4), codes[some] @ facing.T / SAMPLES
        # A piece of the frame lies beside another, with their flat sides in line.
        broken = (
            (frame[0][some, None] != frame[1])
            | (frame[1][some, None] != frame[0])
            | sides.flat
            | sides.flat[some, None]
        )
        ranking = np.where(owners[some, None] == owners, -np.inf, 2 * rough + agreeing - 6 * broken)
        best = _highest(ranking, min(SHORTLIST, count - 4))
        codes_agree, frame_holds = (np.take_along_axis(values, best, 1) for values in (agreeing, -1.0 * broken))
        shape = [_misses(curves[some], curves[best]) for curves in (sides.points, sides.cracks)]
        partners.append(best)
        signs.append(np.stack([*shape, codes_agree, _steps(sides.colors[some], sides.colors[best]), frame_holds], 2))
    return np.concatenate(partners), np.concatenate(signs)


def _highest(values: np.ndarray, count: int) -> np.ndarray:
    """The columns of each row's highest values, in falling order."""
    return torch.from_numpy(values).topk(count).indices.numpy()


def _laid_on(own: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The turn and the shift that lay each curve of `own` best on one of `others`, which runs the other way."""
    here, there = own.mean(-1, keepdims=True), others.mean(-1, keepdims=True)
    turns = np.exp(1j * np.angle(((own - here).conj() * (others[..., ::-1] - there)).sum(-1, keepdims=True)))
    return turns, there - turns * here


def _misses(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How little the curves miss each other sideways, after a rigid fit that allows for wear."""
    own = own - own.mean(1, keepdims=True)
    turns, shifts = _laid_on(own[:, None], others)
    others = (others[..., ::-1] - shifts) / turns
    tangents = np.gradient(own, axis=1)
    between = np.exp(1j * np.angle(tangents[:, None] + np.gradient(others, axis=2)))
    misses, normals = ((others - own[:, None]) / between).imag, 1j * np.exp(1j * np.angle(tangents))
    motions = [1 + 0 * own, 1j + 0 * own, 1j * own, normals]
    basis = np.linalg.qr(np.stack([(motion * normals.conj()).real for motion in motions], 2))[0]
    return -np.log(np.abs(misses - misses @ basis @ basis.mT).mean(2) + 0.1)


def _steps(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How little the colours step across the seam."""
    return -np.log(np.abs(own[:, None, :, 1:] - others[:, :, ::-1, 1:]).mean((2, 3, 4)) + 0.03)


def find_die(outlines: Outlines, colors: np.ndarray, fit: np.ndarray) -> Die | None:
    """`fit` leads from a pair's signs to its logit."""
    if (sides := find_sides(outlines, colors)) is None:
        return None
    (partners, signs), count = compare(sides), len(sides.flat)
    logits = signs @ fit
    missing = np.median(logits.max(1)) - MISSING_BELOW
    chances = np.exp(logits - np.logaddexp(logsumexp(logits, 1, keepdims=True), missing))
    prior, scores = -np.log(count / 2), np.full((count, count), WORST, np.float32)
    odds = np.log(chances + 1e-30) - np.log(1 - chances + 1e-5)
    odds[signs[..., -1] < 0] = -np.inf
    np.put_along_axis(scores, partners, (odds - prior).clip(WORST, BEST), 1)
    scores = (scores + scores.T) / 2
    return Die(
        sides.pieces,
        sides.of_point,
        sides.cracks,
        sides.flat,
        _highest(scores, min(SHORTLIST, count)),
        scores,
        float(prior),
    )


def side_scores(die: Die, contacts: Contacts) -> np.ndarray:
    """Each contact counts as the two sides that make most of it."""
    own, theirs = die.of_point[contacts.points], die.of_point[contacts.others]
    which, first = (
        np.repeat(np.arange(len(contacts.lengths)), contacts.lengths),
        contacts.lengths.cumsum() - contacts.lengths,
    )
    votes = np.bincount(16 * which + own % 4 * 4 + theirs % 4, minlength=16 * len(first)).reshape(-1, 16)
    ends = (sides[first] // 4 * 4 + side for sides, side in zip((own, theirs), np.divmod(votes.argmax(1), 4)))
    return np.where(votes.max(1) >= LEAST_POINTS, die.scores[tuple(ends)], 0)


def interlocking(outlines: Outlines, contacts: Contacts) -> np.ndarray:
    """What each contact's tabs add by sitting in sockets. The second look, which knows no die, gives that no credit."""
    which = np.repeat(np.arange(len(contacts.lengths)), contacts.lengths)
    close, normals = np.abs(contacts.measures[:, 0]) < TAKEN, outlines.normals[contacts.points]
    ways = np.hypot(*(np.bincount(which, part) for part in (normals.real, normals.imag))) / contacts.lengths
    return INTERLOCKED * np.bincount(which, close) / SIDE_POINTS * np.minimum((1 - ways) / TAB_BENDS, 1)


def open_sides(die: Die, is_open: np.ndarray) -> np.ndarray:
    return np.bincount(die.of_point + 1, is_open - 0.5, len(die.scores) + 1)[1:] > 0


def propose_sides(die: Die, layout: Layout, is_open: np.ndarray, each: int) -> Moves:
    free, groups = open_sides(die, is_open), np.repeat(layout.groups[die.pieces], 4)
    possible = free[:, None] & free[die.partners] & (groups[:, None] != groups[die.partners])
    possible &= np.take_along_axis(die.scores, die.partners, 1) > WORST / 2
    asking, ranks = np.nonzero(possible & (possible.cumsum(1) <= PROPOSED_EACH))
    own, other = np.unique(np.sort([asking, die.partners[asking, ranks]], 0), axis=1)
    turns, shifts = _laid_on(die.curves[own], die.curves[other])
    moves = Moves(die.pieces[own // 4], die.pieces[other // 4], turns[:, 0], shifts[:, 0])
    quota = np.full(len(layout.groups), each)
    return best_moves(layout, moves, die.curves[own].mean(1), die.scores[own, other].astype(float), quota)
