"""From a free layout to an answer: its groups, how sure each join is, and the likely joins that were not made."""

import dataclasses
import math

import numpy as np
from scipy import sparse
from scipy.special import expit

from ...matching.looks import Looks
from ...matching.outlines.contacts import CLEAR, DEEP, overlap, touching
from ...matching.outlines.outlines import Layout, as_matrices
from ...pictures.built import are_single, built_part
from ..answer import MOST_SURE, Answer, Group, Join
from .anchoring import anchored, other_places
from .cells import board_of, in_order, lattice_turn
from .chances import firmest_tree, held_together
from .gaps import against_frames, none_missing, open_points
from .placing import WEAK, FreePlacing
from .support import parted
from .upright import frame_turn, lines_turn, upright_turn

# A join below this is undone.
LEAST_KEPT = 0.5
# Blank twins are as likely in either sheet, and are better left in one. So the print undoes a join only below this.
LEAST_ONE_SHEET = 0.1
# A join that the person made is taken on trust, unless its pieces overlap or its seam scores below this.
CONTRADICTED = -4.0
# A contact of fewer points is only a corner.
SIDE = 32
UNUSED_EACH = 4
# Only so many groups are shown to the network that judges the way up.
MOST_JUDGED = 8
BAD_PINS = "the seams contradict some pinned pieces. Are these the pins of this puzzle?"
DISPUTED = "the reference agrees with only a part of the picture. Elsewhere the seams were followed."
NO_JOINS = "no two pieces could be joined. They may not belong together, or may differ in scale."


def rate_freely(looks: Looks, placing: FreePlacing) -> Answer:
    matches, seams, request = placing.matches, placing.seams, placing.request
    pinned = np.equal(*placing.bodies[seams.pairs].T)
    contradicted = pinned & (seams.scores < CONTRADICTED)
    for seam in np.flatnonzero(pinned):
        contradicted[seam] |= overlap(matches.outlines, placing.layout, *seams.pairs[seam], DEEP) != CLEAR
    firm = parted(placing.layout, seams.pairs[seams.firmness > WEAK], placing.bodies)
    odds = seams.signs @ matches.network.fits["seams"] - against_frames(
        matches.outlines, matches.die, firm, seams.pairs
    )
    fitting, one_sheet = expit(odds), expit(seams.sheets)
    chances = np.where(pinned, 1.0, np.minimum(fitting * one_sheet, MOST_SURE))
    chances[contradicted] = expit(CONTRADICTED)
    layout = parted(
        placing.layout, seams.pairs[(fitting >= LEAST_KEPT) & (one_sheet >= LEAST_ONE_SHEET)], placing.bodies
    )
    used = np.equal(*layout.groups[seams.pairs].T)
    tree = firmest_tree(seams.pairs[used], chances[used], seams.lengths[used], placing.bodies)

    sizes, is_open = np.bincount(layout.groups), touching(matches.outlines, layout)[1]
    everyone = [np.flatnonzero(layout.groups == number) for number in np.argsort(-sizes, kind="stable")]
    groups, up_chances = [], []
    for rank, members in enumerate(everyone):
        if len(members) > 1 or not rank or matches.order[members[0]] in request.held:
            inside = np.isin(seams.pairs, members).all(1)
            sides = np.searchsorted(members, seams.pairs[inside & (seams.lengths >= SIDE)])
            judge = looks if rank < MOST_JUDGED and not request.any_way_up else None
            turn, up = _standing(judge, placing, layout, members, sides, is_open)
            trust = float(chances[inside & contradicted].min(initial=1))
            groups.append(_group(placing, layout, members, sides, turn, tree, trust))
            up_chances.append(up)
    placed = np.concatenate([group.pieces for group in groups])
    unplaced = np.setdiff1d(np.arange(len(matches.puzzle.pieces)), placed).tolist()
    unjoined = sizes.max() == 1 < len(sizes) and not matches.sightings
    holding = {NO_JOINS: unjoined, BAD_PINS: contradicted.any(), DISPUTED: matches.disputed}
    doubts = [doubt for doubt, holds in holding.items() if holds]
    answer = Answer(groups, _joins(placing, chances, used, tree), unplaced, up_chances[0], doubts=doubts)
    if matches.sightings:
        answer = anchored(answer, matches.puzzle.pieces, matches.sightings, request)
    if matches.elsewhere:
        others = other_places(matches.elsewhere, matches.puzzle.pieces, answer.groups[0].confidence)
        answer = dataclasses.replace(answer, other_places=others)
    room = np.zeros(len(matches.puzzle.pieces))
    room[matches.order] = open_points(matches.outlines, matches.die, layout, is_open)
    rest = none_missing(answer, room, {*request.excluded, *matches.puzzle.empty})
    return dataclasses.replace(answer, rest_confidence=rest * math.prod(one.confidence for one in answer.groups[1:]))


def _standing(
    judge: Looks | None,
    placing: FreePlacing,
    layout: Layout,
    members: np.ndarray,
    sides: np.ndarray,
    is_open: np.ndarray,
) -> tuple[complex, float | None]:
    """The turn that stands a group upright, and the chance that it does. A pinned or built part keeps its angle."""
    matches = placing.matches
    for member in members:
        if held := placing.request.held.get(int(matches.order[member])):
            return np.exp(1j * np.angle(complex(*held[1][:, 0]))) / layout.turns[member], 1.0
    if (built := built_part([matches.puzzle.pieces[piece] for piece in matches.order[members]])) is not None:
        return 1 / layout.turns[members[built]], None
    square = frame_turn(matches, layout, members, is_open)
    if square is None and matches.die and len(sides):
        square = lattice_turn(layout.places(matches.outlines)[members], sides)
    elif square is None:
        square = lines_turn(matches, layout, members)
    return upright_turn(judge, matches, layout, members, square) if judge else (square, 0.25)


def _group(
    placing: FreePlacing,
    layout: Layout,
    members: np.ndarray,
    sides: np.ndarray,
    turn: complex,
    tree: sparse.csr_array,
    trust: float,
) -> Group:
    matches, board = placing.matches, None
    pieces, turns = matches.order[members], turn * layout.turns[members]
    if len(sides) and matches.die and are_single([matches.puzzle.pieces[piece] for piece in pieces]):
        board = board_of(pieces, turn * layout.places(matches.outlines)[members], turns, sides)
    order = in_order(pieces, board)
    poses = as_matrices(turns, turn * layout.shifts[members] / matches.scale)
    each, whole = held_together(tree[members][:, members])
    return Group(pieces[order], each[order], whole * trust, poses[order], board)


def _joins(placing: FreePlacing, chances: np.ndarray, used: np.ndarray, tree: sparse.csr_array) -> list[Join]:
    """The seams that are more than corners, and for each piece the best few moves that were not made."""
    seams, rest, order = placing.seams, placing.rest, placing.matches.order.tolist()
    needed = set(zip(*tree.nonzero()))
    joins = {
        (first, second): (chance, use)
        for (first, second), length, chance, use in zip(seams.pairs.tolist(), seams.lengths, chances, used)
        if length >= SIDE or (first, second) in needed
    }
    offered = np.zeros(len(order), int)
    for move in np.argsort(rest.contest - rest.odds):
        first, second = sorted([int(rest.moves.first[move]), int(rest.moves.second[move])])
        if (first, second) not in joins and offered[[first, second]].min() < UNUSED_EACH:
            joins[first, second] = min(expit(rest.odds[move] - rest.contest[move]), LEAST_KEPT), False
            offered[[first, second]] += 1
    named = (
        Join(order[first], order[second], float(sure), bool(use)) for (first, second), (sure, use) in joins.items()
    )
    return sorted(named, key=lambda join: -join.confidence)
