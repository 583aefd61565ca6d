import itertools

import numpy as np
import pytest
from decoding import annealed, hungarian, joint
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, log_softmax

from vlhsa.model.decoding.objective import POSITION_WEIGHT, Scores
from vlhsa.pipeline.training.fitting import fit_calibration

SEEDS = st.integers(0, 10**6)


def random_scores(grid, pieces, seed):
    rng = np.random.default_rng(seed)
    positions, seams = rng.normal(0, 2, (pieces, grid[0] * grid[1] + 1)), rng.normal(0, 2, (pieces, 4, pieces + 1))
    return Scores(grid, log_softmax(positions, -1), log_softmax(seams, -1))


def log_probability(scores, positions):
    """Each piece's position, and what each of its sides faces. A seam is seen from both ends, so each counts half."""
    at = {divmod(position, scores.grid[1]): piece for piece, position in enumerate(positions) if position >= 0}
    total = 0
    for piece, position in enumerate(positions):
        total += POSITION_WEIGHT * scores.positions[piece, position]
        row, column = divmod(position, scores.grid[1]) if position >= 0 else (-9, -9)
        for side, cell in enumerate([(row, column + 1), (row, column - 1), (row + 1, column), (row - 1, column)]):
            total += scores.seams[piece, side, at.get(cell, -1)] / 2
    return total


@given(st.sampled_from([((1, 2), 2), ((3, 1), 3), ((2, 2), 4), ((2, 3), 6), ((2, 3), 4), ((2, 2), 6)]), SEEDS)
def test_joint_matches_brute_force(shape, seed):
    grid, pieces = shape
    scores, cells = random_scores(grid, pieces, seed), grid[0] * grid[1]
    every = set(itertools.permutations([*range(cells), *[-1] * (pieces - cells)], pieces))
    best = max(log_probability(scores, positions) for positions in every)
    for search in (joint, annealed):
        assert log_probability(scores, search(scores).positions) == pytest.approx(best)


@given(SEEDS)
def test_hungarian_matches_brute_force(seed):
    scores = random_scores((1, 5), 5, seed)
    best = max(itertools.permutations(range(5)), key=lambda positions: scores.positions[range(5), positions].sum())
    assert tuple(hungarian(scores).positions) == best


@given(st.integers(1, 6), st.integers(3, 6), st.integers(-1, 3), SEEDS, st.sampled_from([0.001, 0.1]))
def test_annealing_is_valid_seeded_pinned_and_no_worse_than_hungarian(rows, columns, extra, seed, effort):
    cells = rows * columns
    scores, pins = random_scores((rows, columns), cells + extra, seed), {1: seed % cells}
    positions = annealed(scores, pins, seed, effort).positions
    placed = positions[positions >= 0]
    assert len(set(placed)) == len(placed) == min(cells, cells + extra)
    assert positions[1] == pins[1]
    assert positions.tolist() == annealed(scores, pins, seed, effort).positions.tolist()
    assert log_probability(scores, positions) >= log_probability(scores, hungarian(scores, pins).positions) - 1e-6


def test_clear_seams_alone_solve_a_large_puzzle():
    rng = np.random.default_rng(0)
    truth = rng.permutation(144)
    slots, seams = np.argsort(truth).reshape(12, 12), rng.normal(0, 1, (144, 4, 145))
    for side, (a, b) in enumerate([(slots[:, :-1], slots[:, 1:]), (slots[:-1], slots[1:])]):
        seams[a, 2 * side, b] += 5
        seams[b, 2 * side + 1, a] += 5
    assert annealed(Scores((12, 12), np.zeros((144, 145)), log_softmax(seams, -1))).positions.tolist() == truth.tolist()


def test_calibration_recovers_known_odds():
    rng = np.random.default_rng(0)
    signs = [np.column_stack([rng.normal(size=10), np.ones(10)]) for _ in range(500)]
    right = [rng.random(10) < expit(rows @ [2, 1]) for rows in signs]
    assert fit_calibration(signs, right).piece == pytest.approx([2, 1], abs=0.15)
