import itertools

import numpy as np
import pytest
from decoding import hungarian, joint
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_softmax

from vlhsa.model.decoding.confidence import evidence, swap_changes
from vlhsa.model.decoding.objective import POSITION_WEIGHT, Scores

SEEDS = st.integers(0, 10**6)
STEPS = [(0, 1), (0, -1), (1, 0), (-1, 0)]
# A piece whose edges bear their own numbers: right, left, below, above.
NUMBERED = np.array([[-1, 3, -1], [1, -1, 0], [-1, 2, -1]])


def shown(turn, step):
    return np.rot90(NUMBERED, turn)[1 + step[0], 1 + step[1]]


def turned_scores(grid, pieces, seed):
    rng = np.random.default_rng(seed)
    shapes = (pieces, 4 * (grid[0] * grid[1] + 1)), (pieces, 4, 4 * pieces + 1)
    return Scores(grid, *(log_softmax(rng.normal(0, 2, shape), -1) for shape in shapes))


def log_probability(scores, positions, turns):
    at = {divmod(position, scores.grid[1]): piece for piece, position in enumerate(positions)}
    total = 0
    for (row, column), piece in at.items():
        total += POSITION_WEIGHT * scores.positions[piece].reshape(4, -1)[turns[piece], positions[piece]]
        for down, across in STEPS:
            other = at.get((row + down, column + across))
            facing = -1 if other is None else 4 * other + shown(turns[other], (-down, -across))
            total += scores.seams[piece, shown(turns[piece], (down, across)), facing] / 2
    return total


@settings(max_examples=8)
@given(st.sampled_from([((1, 2), 2), ((3, 1), 3), ((2, 2), 3)]), SEEDS)
def test_joint_matches_brute_force(shape, seed):
    grid, pieces = shape
    scores, places = turned_scores(grid, pieces, seed), itertools.permutations(range(grid[0] * grid[1]), pieces)
    every = itertools.product(places, itertools.product(range(4), repeat=pieces))
    best, found = max(log_probability(scores, *layout) for layout in every), joint(scores)
    assert log_probability(scores, found.positions, found.turns) == pytest.approx(best)


@given(SEEDS, st.integers(0, 3))
def test_a_pin_may_carry_a_turn(seed, turn):
    scores = turned_scores((2, 3), 7, seed)
    for found in (joint(scores, {2: 4}, effort=0.05, pinned_turns={2: turn}), hungarian(scores, {2: 4}, {2: turn})):
        assert (found.positions[2], found.turns[2]) == (4, turn)
        assert sorted(found.positions) == [-1, *range(6)] and np.isfinite(evidence(found)).all()


@given(SEEDS)
def test_totals_differ_as_log_probabilities_do(seed):
    scores, rng = turned_scores((2, 3), 6, seed), np.random.default_rng(seed)
    found, other = joint(scores, effort=0.05), (rng.permutation(6), rng.integers(4, size=6))
    lead = log_probability(scores, found.positions, found.turns) - log_probability(scores, *other)
    assert found.objective.total(found.layout) - found.objective.total_of_positions(*other) == pytest.approx(lead)


@given(SEEDS)
def test_exchanging_two_distant_pieces_is_scored_at_their_best_turns(seed):
    found = joint(turned_scores((2, 3), 6, seed), effort=0.05)
    objective, layout, totals = found.objective, found.layout, []
    for first, last in itertools.product(range(4), repeat=2):
        totals.append(objective.total(np.array([layout[5] // 4 * 4 + first, *layout[1:5], layout[0] // 4 * 4 + last])))
    assert swap_changes(objective, layout)[0, 5] == pytest.approx(max(totals) - objective.total(layout))
