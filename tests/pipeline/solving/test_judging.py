"""Which layouts the judge is shown, and what its scores do to the answer."""

import itertools

import numpy as np
import pytest
import torch
import transformers
from decoding import joint
from hypothesis import given
from hypothesis import strategies as st

from vlhsa.model.decoding.objective import Decoded, Scores, build_objective
from vlhsa.model.decoding.odds import log_softmax
from vlhsa.pipeline.assembly.grid import judging
from vlhsa.pipeline.encoders.choice import made_by
from vlhsa.pipeline.matching.sides.judge import Judge, views_of
from vlhsa.pipeline.training.judge import Hearing, best_say


def noisy(grid, seed, lead=0.0):
    """Noisy scores, in which piece k belongs at position k by `lead`."""
    rng, count = np.random.default_rng(seed), grid[0] * grid[1]
    positions = rng.normal(size=(count, count + 1)) + lead * np.eye(count, count + 1)
    return Scores(grid, log_softmax(positions), log_softmax(rng.normal(size=(count, 4, count + 1)) / 2))


def searched(grid, seed, lead=0.0, pins=None):
    return joint(noisy(grid, seed, lead), pins)


def exchanged(layout, *pairs):
    layout = layout.copy()
    for one, other in pairs:
        layout[[one, other]] = layout[[other, one]]
    return layout


def test_the_rivals_are_the_best_of_all_layouts_that_keep_the_pins():
    pins = {4: 1, 0: 8, 7: 3}
    decoded, free = searched((3, 3), 0, pins=pins), [0, 2, 4, 5, 6, 7]
    layouts = np.tile(decoded.layout, (720, 1))
    layouts[:, free] = list(itertools.permutations([1, 2, 3, 5, 6, 8]))
    best = sorted(layouts.tolist(), key=lambda one: -decoded.objective.total(np.array(one)))
    assert judging.contest_of(decoded).layouts.tolist() == best[:8]


def test_on_a_large_board_they_are_the_best_exchanges_that_few_windows_show():
    objective, layout = build_objective(noisy((7, 8), 0, lead=3), {}), np.arange(56)
    contest = judging.contest_of(Decoded(objective, layout, []))
    best = sorted((exchanged(layout, pair) for pair in itertools.combinations(layout, 2)), key=objective.total)[::-1]
    np.testing.assert_array_equal(contest.layouts[:5], [layout, *best[:4]])
    assert contest.totals == pytest.approx(list(map(objective.total, contest.layouts)))
    assert len(views_of(contest.layouts, (7, 8))[0]) <= 24


def test_every_exchange_that_the_judge_prefers_is_made_unless_a_better_one_needs_its_cells():
    objective, layout = build_objective(noisy((7, 8), 0, lead=3), {}), np.arange(56)
    layouts = np.array([exchanged(layout, *pairs) for pairs in ([], [(0, 9)], [(9, 20)], [(30, 31)], [(40, 50)])])
    contest = judging.Contest(layouts, np.array(list(map(objective.total, layouts))))
    after = judging.decided(Decoded(objective, layout, []), contest, np.array([0, 200, 100, 100, -100]))
    assert after.layout.tolist() == exchanged(layout, (0, 9), (30, 31)).tolist()


@given(st.integers(3, 7), st.integers(3, 7), st.integers(1, 5), st.integers(0, 99))
def test_each_changed_cell_is_seen_in_one_window_of_both_layouts(rows, columns, exchanges, seed):
    rng = np.random.default_rng(seed)
    first = rng.permutation(rows * columns)
    rival = exchanged(first, *rng.permutation(rows * columns)[: min(2 * exchanges, 8)].reshape(-1, 2))
    views, signs = views_of(np.array([first, rival]), (rows, columns))
    own, firsts = (
        sorted(np.argsort(layout)[views[signs[1] == sign]].tolist()) for layout, sign in ((rival, 1), (first, -1))
    )
    assert own == firsts and set(np.flatnonzero(first != rival)) <= set(np.ravel(own)) and not signs[0].any()
    assert (np.array(own) - np.array(own)[:, :1] == [y * columns + x for y in range(3) for x in range(3)]).all()


def test_the_encoder_sees_what_a_masked_autoencoder_does_with_the_gaps_hidden(mae, full_precision):
    picture = np.random.default_rng(0).integers(256, size=(44, 44, 3), dtype=np.uint8)
    pieces = [picture[y : y + 12, x : x + 12] for y in (0, 16, 32) for x in (0, 16, 32)]
    other = np.concatenate([picture[:, 32:], picture[:, 12:32], picture[:, :12]], 1)
    model = transformers.ViTMAEModel.from_pretrained(mae, mask_ratio=39.5 / 121)
    in_gap = torch.arange(11) % 4 == 3
    tokens = model(
        torch.tensor(np.array([picture, other])).permute(0, 3, 1, 2) / 127.5 - 1,
        noise=(in_gap | in_gap[:, None]).float().view(1, -1).expand(2, -1),
        output_hidden_states=True,
    ).hidden_states[1]
    means = torch.nn.functional.layer_norm(tokens, [32]).mean(1)
    layouts = np.array([np.arange(9), np.arange(9).reshape(3, 3)[:, ::-1].ravel()])
    found = Judge(made_by(str(mae), None), torch.device("cpu")).features(pieces, layouts, (3, 3))
    assert found[1].abs().max() > 1e-4
    torch.testing.assert_close(found, means - means[0], atol=2e-6, rtol=0)


def test_a_sure_search_has_no_contest():
    assert judging.contest_of(searched((3, 3), 0, lead=20)) is None


@pytest.mark.parametrize("seed", range(3))
def test_the_judges_scores_are_added_to_the_totals(seed):
    decoded, worth = searched((3, 3), seed), np.random.default_rng(seed).normal(size=(9, 9))
    contest = judging.contest_of(decoded)
    after = judging.decided(decoded, contest, scores := worth[contest.layouts, range(9)].sum(1))
    wanted = contest.totals + scores
    assert np.ptp([after.objective.total(layout) for layout in contest.layouts] - wanted) < 1e-6
    assert after.layout.tolist() == contest.layouts[wanted.argmax()].tolist()


def test_a_judge_gets_a_say_only_as_far_as_it_is_right():
    rng, searches, says = np.random.default_rng(0), [], []
    for seed in range(40):
        contest = judging.contest_of(decoded := searched((3, 3), seed, lead=2))
        searches.append((decoded, contest, (contest.layouts == range(9)).all(1)))
    for insight, noise in ((3, 0), (0, 1), (-3, 0)):
        hearings = [
            Hearing(decoded, np.arange(9), np.ones(9, bool), contest, [], rng.normal(insight * is_true, noise))
            for decoded, contest, is_true in searches
        ]
        says.append(best_say(hearings))
    assert says[0] > 1 and says[1] < says[0] / 5 and says[2] == 0
