import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_softmax

from vlhsa.model.decoding.beam import Beam
from vlhsa.model.decoding.doubt import doubtful_places
from vlhsa.model.decoding.frames import dense_box
from vlhsa.model.decoding.large_confidence import large_evidence
from vlhsa.model.decoding.objective import Scores, build_objective, seam_objective, turned_layout
from vlhsa.model.decoding.seam_choices import SeamChoices
from vlhsa.model.decoding.settling import clustered, settle_large, settle_small
from vlhsa.model.decoding.squares import sharpened

SEEDS = st.integers(0, 10**6)
# A piece whose edges bear their own numbers: right, left, below, above.
NUMBERED = np.array([[-1, 3, -1], [1, -1, 0], [-1, 2, -1]])


def planted(grid, turns, seed, lead=9.0, missing=0, strangers=0):
    """Sparse choices whose true seams beat eight noisy rivals by `lead`, and the true stance in each cell, or -1."""
    rng, cells = np.random.default_rng(seed), grid[0] * grid[1]
    order, pieces = rng.permutation(cells).reshape(grid), cells - missing + strangers
    truth, spins = np.where(order < cells - missing, order, -1), rng.integers(turns, size=pieces)
    faces, pairs = np.array([np.rot90(NUMBERED, spin) for spin in spins]), []
    for a, b, near, far in ((truth[:, :-1], truth[:, 1:], (1, 2), (1, 0)), (truth[:-1], truth[1:], (2, 1), (0, 1))):
        a, b = a[(a >= 0) & (b >= 0)], b[(a >= 0) & (b >= 0)]
        pairs.append([4 * a + faces[a, *near], 4 * b + faces[b, *far]])
    true_count, sides = sum(len(pair[0]) for pair in pairs), np.arange(4 * pieces).repeat(4)
    others = (sides // 4 + rng.integers(1, pieces, len(sides))) % pieces * 4
    pairs.append([sides, others + (rng.integers(4, size=len(sides)) if turns > 1 else (sides % 4) ^ 1)])
    first, second = np.concatenate(pairs, axis=1)
    gains = rng.normal(-4, 1.5, len(first)) + lead * (np.arange(len(first)) < true_count)
    choices = SeamChoices.listing(turns, first, second, gains, np.full(4 * pieces, -9.0))
    return choices, np.where(truth < 0, -1, truth * turns + spins[truth])


def settled(choices, grid, pins=None, pinned_turns=None, **options):
    return settle_large(seam_objective(choices, grid, pins or {}, pinned_turns), clustered(choices), 0, 1.0, **options)


def matches(decoded, truth):
    turns, stances = decoded.objective.choices.turns, truth.ravel()
    layouts = (turned_layout(decoded.layout, truth.shape, by, turns)[: truth.size] for by in range(0, turns, 2))
    return max(np.mean((layout == stances)[stances >= 0]) for layout in layouts)


@given(st.sampled_from([((2, 3), 6), ((3, 2), 4), ((2, 2), 6), ((1, 5), 5)]), SEEDS, st.integers(0, 3), st.booleans())
def test_a_wide_beam_finds_the_best_of_all_layouts(shape, seed, corner, pinned):
    (grid, pieces), rng = shape, np.random.default_rng(seed)
    shapes = (pieces, grid[0] * grid[1] + 1), (pieces, 4, pieces + 1)
    scores = Scores(grid, *(log_softmax(rng.normal(0, 2, shape), -1) for shape in shapes))
    objective = build_objective(scores, {1: 2} if pinned else {})
    every = np.array(list(itertools.permutations(range(objective.size))))
    totals = objective.placing(every, np.arange(objective.size)).sum(1)
    for place, way in np.argwhere(objective.beside[:, ::2] >= 0):
        totals += objective.gain[2 * way, every[:, place], every[:, objective.beside[place, 2 * way]]]
    assert objective.total(Beam(objective).from_corner(corner, 720)) == pytest.approx(totals.max(), abs=1e-5)
    assert objective.total(settle_small(objective, 0, 1.0).layout) == pytest.approx(totals.max(), abs=1e-5)


@settings(max_examples=12)
@given(st.sampled_from([1, 4]), SEEDS, st.sampled_from([(0, 0), (5, 0), (0, 4)]))
def test_clear_seams_give_the_shape_and_the_layout_despite_holes_or_strangers(turns, seed, flaws):
    choices, truth = planted((9, 14), turns, seed, 12, *flaws)
    assert sorted(dense_box(clustered(choices))) == [9, 14]
    assert matches(settled(choices, truth.shape), truth) == 1


def test_nothing_is_in_doubt_until_two_pieces_are_exchanged():
    choices, truth = planted((8, 9), 1, 0, lead=16)
    objective, layout = seam_objective(choices, (8, 9), {}), truth.flatten()
    assert not len(doubtful_places(objective, layout))
    layout[[0, 40]] = layout[[40, 0]]
    assert set(doubtful_places(objective, layout)) == {0, 1, 9, 40, 31, 39, 41, 49}


@pytest.mark.parametrize("turns", [1, 4])
def test_squares_find_seams_that_are_seldom_best_alone(turns):
    choices, truth = planted((12, 14), turns, 0, lead=3)
    choices = SeamChoices(turns, choices.keys, choices.gains + 5, choices.floors + 5)

    def best_alone(seams):
        return np.mean(seams.fit(0, truth[:, :-1], truth[:, 1:]) > 0)

    assert best_alone(choices) < 0.6 and best_alone(sharpened(choices)) > 0.85
    assert matches(settled(choices, truth.shape), truth) > 0.9


@settings(max_examples=12)
@given(st.sampled_from([1, 4]), SEEDS, st.sampled_from([0, 9]), st.integers(-3, 3), st.booleans())
def test_any_scores_give_a_valid_pinned_layout_even_if_stopped(turns, seed, lead, extra, stop):
    choices, _ = planted((6, 9), turns, seed, lead, max(-extra, 0), max(extra, 0))
    decoded = settled(choices, (6, 9), {3: 0, 7: 30}, {7: turns - 1}, report=lambda done: stop)
    assert sorted(decoded.layout // turns) == list(range(max(54, 54 + extra)))
    assert decoded.positions[[3, 7]].tolist() == [0, 30] and decoded.turns[7] == turns - 1
    assert np.isfinite(large_evidence(decoded)).all()


def test_a_table_of_some_pieces_keeps_their_seams():
    (choices, _), kept = planted((4, 5), 4, 0), np.array([1, 2, 5, 8, 13, 19])
    stances, ways = (4 * kept[:, None] + np.arange(4)).ravel(), np.arange(4)[:, None, None]
    fewer = choices.among(kept).gain(ways, np.arange(24)[:, None], np.arange(24))
    np.testing.assert_array_equal(fewer, choices.gain(ways, stances[:, None], stances))
    assert (fewer > -9).any()
