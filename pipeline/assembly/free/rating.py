"""From a free layout to an answer: its groups, how sure each join is, and the likely joins that were not made."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.special import expit

from ....model.vlhsa import VLHSA
from ...matching.outlines.contacts import touching
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout
from ..answer import HOLE, Answer, Group, Join, Request
from .die import board_of, lattice_turn
from .placing import FreePlacing
from .support import parted
from .upright import as_matrices, squaring_turn, upright_turn

# A join below the first is undone, and none is above the second unless the person made it.
LEAST_KEPT, MOST_SURE = 0.5, 0.9999
# A contact of fewer points is only a corner.
SIDE = 28
UNUSED_EACH = 4
# Only so many groups are shown to the network that judges the way up.
MOST_JUDGED = 8
NO_JOINS = "no two pieces could be joined. They may not belong together, or may differ in scale."


def join_chances(placing: FreePlacing) -> np.ndarray:
    bodies = placing.bodies[placing.seams.pairs]
    chances = np.minimum(expit(placing.seams.support), MOST_SURE)
    return np.where(bodies[:, 0] == bodies[:, 1], 1.0, chances)


def rate_freely(network: VLHSA, placing: FreePlacing) -> Answer:
    matches = placing.matches
    seams, chances, bodies, request = placing.seams, join_chances(placing), placing.bodies, placing.request
    layout = parted(placing.layout, seams.pairs[chances >= LEAST_KEPT], bodies)
    used = layout.groups[seams.pairs[:, 0]] == layout.groups[seams.pairs[:, 1]]
    sizes, is_open = np.bincount(layout.groups), touching(matches.outlines, layout)[1]
    tree = _firmest_tree(seams.pairs[used], chances[used], seams.lengths[used], bodies)
    held = np.isin(matches.order, list(request.held))
    groups: list[Group] = []
    up_chances = []
    for number in np.argsort(-sizes, kind="stable"):
        members = np.flatnonzero(layout.groups == number)
        if len(members) == 1 and groups and not held[members].any():
            continue
        sides = np.searchsorted(members, seams.pairs[np.isin(seams.pairs, members).all(1) & (seams.lengths >= SIDE)])
        die = matches.puzzle.shape == "jigsaw" and len(sides) > 0
        places = (layout.turns * matches.outlines.middles + layout.shifts)[members]
        if held[members].any():
            turn, up = _as_held(matches, layout, members[held[members]][0], request), 1.0
        else:
            turn = lattice_turn(places, sides) if die else squaring_turn(matches, layout, members, is_open)
            judged = not request.any_way_up and len(groups) < MOST_JUDGED
            turn, up = upright_turn(network, matches, layout, members, turn) if judged else (turn, 0.25)
        pieces, turns = matches.order[members], turn * layout.turns[members]
        poses = as_matrices(turns, turn * layout.shifts[members] / matches.scale)
        board = board_of(pieces, turn * places, turns, sides) if die else None
        index = np.argsort(pieces)
        index = index[np.searchsorted(pieces[index], board.cells[board.cells != HOLE])] if board else index
        each, whole = _held_together(tree[members][:, members])
        groups.append(Group(pieces[index], each[index], whole, poses[index], board))
        up_chances.append(up)
    unplaced = np.setdiff1d(np.arange(len(matches.puzzle.pieces)), np.concatenate([one.pieces for one in groups]))
    shown = (seams.lengths >= SIDE) | ((tree[seams.pairs[:, 0], seams.pairs[:, 1]] > 0) if len(used) else False)
    made = [
        (*pair, chance, bool(use))
        for pair, chance, use in zip(seams.pairs[shown].tolist(), chances[shown], used[shown])
    ]
    joins = [
        Join(int(matches.order[a]), int(matches.order[b]), float(c), use)
        for a, b, c, use in _with_unused(made, placing)
    ]
    return Answer(groups, joins, unplaced.tolist(), up_chances[0], doubts=[NO_JOINS] if sizes.max() == 1 else [])


def _as_held(matches: OutlineMatches, layout: Layout, piece: int, request: Request) -> complex:
    pose = request.held[int(matches.order[piece])][1]
    return np.exp(1j * np.angle(complex(*pose[:, 0]))) / layout.turns[piece]


def _firmest_tree(pairs: np.ndarray, chances: np.ndarray, lengths: np.ndarray, bodies: np.ndarray) -> sparse.csr_array:
    """Its entries are 2 less each join's chance, as a sparse array cannot hold a 0. Of equals, it takes the longest."""
    costs = {(body, piece): 1.0 for piece, body in enumerate(bodies.tolist()) if body != piece}
    costs |= dict(zip(map(tuple, pairs.tolist()), 2 - chances + 1e-6 * (chances < 1) / lengths))
    graph = sparse.dok_array((len(bodies), len(bodies)))
    for pair, cost in costs.items():
        graph[pair] = cost
    tree = sparse.csr_array(minimum_spanning_tree(graph.tocsr()))
    return tree + tree.T


def _held_together(tree: sparse.csr_array) -> tuple[np.ndarray, float]:
    """Each piece's chance of lying rightly against the firmest part of its group, and the chance that all do."""
    if not tree.nnz:
        return np.zeros(1), 0.0
    chances = tree.copy()
    chances.data = 2 - chances.data
    tried = []
    for root in np.argsort(-chances.sum(1))[:5]:
        (order, before), each = breadth_first_order(tree, root), np.ones(tree.shape[0])
        each[root] = chances[[root]].max()
        for piece, chance in zip(order[1:], chances[order[1:], before[order[1:]]]):
            each[piece] = min(each[before[piece]], chance)
        tried.append(each)
    return max(tried, key=np.sum), float(np.prod(chances.data) ** 0.5)


def _with_unused(made: list[tuple], placing: FreePlacing) -> list[tuple]:
    joins, seen = {(first, second): (chance, used) for first, second, chance, used in made}, 0 * placing.layout.groups
    rest = placing.rest
    for pair, odds in zip(np.sort(np.column_stack(rest.moves[:2])).tolist(), rest.odds - rest.contest):
        if tuple(pair) not in joins and seen[pair].min() < UNUSED_EACH:
            joins[pair[0], pair[1]] = min(expit(odds), LEAST_KEPT), False
            seen[pair] += 1
    return sorted(((*pair, *verdict) for pair, verdict in joins.items()), key=lambda join: -join[2])
