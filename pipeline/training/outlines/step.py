"""One lesson's losses. The second look learns on the very moves that the first look proposes."""

import numpy as np
import torch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from torch import Tensor

from ....model.outlines.losses import Opposites, move_loss, point_loss
from ....model.outlines.network import OutlineNetwork
from ....model.outlines.points import Described, Traced
from ...assembly.free.settling import settle
from ...matching.outlines.contacts import Contacts, touching, try_moves
from ...matching.outlines.outlines import Layout, Moves, Outlines, as_outlines
from ...matching.outlines.partners import find_partners
from ...matching.outlines.runs import propose
from ...runtime.precision import autocast
from .lessons import Lesson

ASKED = 768
SHORTEST_JOIN = 16
# The wear is withheld from this share of lessons. The others are told it as roughly as loops would show it.
UNTOLD_SHARE = 0.25
# The deviation of the error that is added to the told wear, in pixels.
TOLD_ERROR = 0.3
# The deviation of a further error, as a share of the wear.
TOLD_SHARE_ERROR = 0.12
# Moves that are proposed for each piece.
MOVES_EACH = 12
# The most moves that one lesson learns from.
MOST_MOVES = 90
# A move is right if its seam lies within this many pixels of its true place.
RIGHT = 9.0
# A move is wrong if its seam lies further away than this.
WRONG = 19.0


def losses(network: OutlineNetwork, lesson: Lesson, rng: np.random.Generator, seams: bool) -> tuple[Tensor, Tensor]:
    """Of the points, and of the moves if `seams` are to be judged."""
    device = network.device
    traced = Traced(*(values.to(device) for values in lesson.traced))
    opposites = Opposites(*(values.to(device) for values in lesson.opposites))
    asked = torch.tensor(((np.arange(ASKED) + rng.random()) * len(lesson.places) / ASKED).astype(int), device=device)
    wear = lesson.opposites.offsets.median().item() * rng.normal(1, TOLD_SHARE_ERROR) + rng.normal(0, TOLD_ERROR)
    told = None if rng.random() < UNTOLD_SHARE else wear
    with autocast(device):
        described = network.points(traced, told)
        first = point_loss(described, opposites, asked)
        return first, _second_loss(
            network, as_outlines(traced, described, told), described, lesson, rng
        ) if seams else 0 * first


def _second_loss(
    network: OutlineNetwork, outlines: Outlines, described: Described, lesson: Lesson, rng: np.random.Generator
) -> Tensor:
    truth = _true_layout(outlines, lesson.places)
    layout = _partly_solved(outlines, truth, rng)
    is_open = touching(outlines, layout)[1]
    partners = find_partners(outlines, layout.groups, is_open)
    # Groups are as far off as the assembler would leave them.
    outlines, layout = settle(outlines, partners.rivalry, layout, np.arange(len(layout.groups)))
    moves = propose(outlines, layout, is_open, partners, MOVES_EACH)
    moves = moves.pick(rng.permutation(len(moves.first))[:MOST_MOVES])
    moves, contacts = try_moves(outlines, partners.rivalry, layout, moves)
    if not len(contacts.moves):
        return 0 * network.seams.prior.sum()
    made, owners = np.unique(contacts.moves, return_inverse=True)
    right = np.interp(move_errors(outlines, truth, moves, contacts)[made], [RIGHT, WRONG], [1, 0]).astype(np.float32)
    index, targets, *seams = (torch.from_numpy(values).to(network.device) for values in (owners, right, *contacts[1:]))
    return move_loss(network.seams(described, *seams), index, network.seams.prior, targets)


def _true_layout(outlines: Outlines, places: np.ndarray) -> Layout:
    layout = Layout.apart(len(outlines.radii))
    for piece, (own, true) in enumerate(zip(*(np.split(z, outlines.starts[1:-1]) for z in (outlines.points, places)))):
        layout.turns[piece] = np.exp(1j * np.angle(np.vdot(own - own.mean(), true - true.mean())))
        layout.shifts[piece] = true.mean() - layout.turns[piece] * own.mean()
    return layout._replace(groups=0 * layout.groups)


def _partly_solved(outlines: Outlines, truth: Layout, rng: np.random.Generator) -> Layout:
    count, pairs = len(truth.groups), touching(outlines, truth, SHORTEST_JOIN)[0]
    pairs = pairs[rng.random(len(pairs)) < rng.uniform(-0.15, 0.5)]
    groups = connected_components(coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count)))[1].astype(int)
    return truth._replace(groups=groups)


def move_errors(outlines: Outlines, truth: Layout, moves: Moves, contacts: Contacts) -> np.ndarray:
    """How far each move leaves its seams from their true place, on average."""
    move, own = np.repeat(contacts.moves, contacts.lengths), outlines.owners[contacts.points]
    first, second = moves.first[move], moves.second[move]
    true = truth.turns[own] * outlines.points[contacts.points] + truth.shifts[own]
    moved = moves.turns[move] * (true - truth.shifts[first]) / truth.turns[first] + moves.shifts[move]
    misses = np.abs(truth.turns[second] * moved + truth.shifts[second] - true)
    return np.bincount(move, misses, len(moves.first)) / np.maximum(np.bincount(move, minlength=len(moves.first)), 1)
