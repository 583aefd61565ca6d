"""Which layouts the judge is shown, and what its scores do to the answer."""

import itertools

import numpy as np
import pytest
import torch
from decoding import joint

from vlhsa.model.decoding.objective import Scores
from vlhsa.model.decoding.odds import log_softmax
from vlhsa.model.patches.judge import Judge
from vlhsa.pipeline.assembly.grid import judging
from vlhsa.pipeline.training.judge import Hearing, fit_say


def searched(grid, seed, lead=0.0, pins=None):
    """Noisy scores, in which piece k belongs at position k by `lead`."""
    rng, count = np.random.default_rng(seed), grid[0] * grid[1]
    positions = rng.normal(size=(count, count + 1)) + lead * np.eye(count, count + 1)
    return joint(Scores(grid, log_softmax(positions), log_softmax(rng.normal(size=(count, 4, count + 1)) / 2)), pins)


@pytest.mark.parametrize("pins", [{}, {4: 1}])
def test_the_rivals_are_the_best_of_all_layouts_that_keep_the_pins(pins):
    decoded = searched((2, 3), 0, pins=pins)
    layouts = [one for one in itertools.permutations(range(6)) if all(one[at] == piece for piece, at in pins.items())]
    layouts.sort(key=lambda one: -decoded.objective.total(np.array(one)))
    assert list(map(tuple, judging.contest_of(decoded).layouts)) == layouts[:12]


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
    judge, rng, hearings, says = Judge(2), np.random.default_rng(0), [], []
    for seed in range(40):
        contest = judging.contest_of(decoded := searched((2, 2), seed, lead=1))
        is_true = (contest.layouts == range(4)).all(1)
        features = torch.tensor(np.column_stack([3 * is_true, rng.normal(size=len(is_true))]))
        hearings.append(Hearing(decoded, np.arange(4), np.ones(4, bool), contest, features))
    for weights in ([1, 0], [0, 1], [-1, 0]):
        judge.weights.copy_(torch.tensor(weights))
        fit_say(judge, hearings)
        says.append(judge.say_on((2, 2)))
    assert says[0] > 1 and says[1] < says[0] / 5 and says[2] == 0 == judge.say_on((5, 5))
