import itertools

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from vlhsa.model.config import Outputs
from vlhsa.model.decoding.objective import SHARPNESS, build_objective
from vlhsa.model.loss import LossWeights, total_loss
from vlhsa.model.seams.layout_loss import layout_loss
from vlhsa.pipeline.matching.network import to_scores

EVERY_LAYOUT = np.array(list(itertools.permutations(range(9))))
NO_ANCHORS = torch.full((2, 9), -1)


def random_outputs(seed, pieces=9, cells=9):
    torch.manual_seed(seed)
    return Outputs(2 * torch.randn(2, pieces, cells + 1), 2 * torch.randn(2, pieces, 4, pieces + 1), None, None, None)


def score_of_every_layout(objective):
    totals = objective.unary[EVERY_LAYOUT, range(9)].sum(1)
    for cell in (0, 1, 3, 4, 6, 7):
        totals += objective.gain[0, EVERY_LAYOUT[:, cell], EVERY_LAYOUT[:, cell + 1]]
    for cell in range(6):
        totals += objective.gain[2, EVERY_LAYOUT[:, cell], EVERY_LAYOUT[:, cell + 3]]
    return totals


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.permutations(range(9)), st.sets(st.integers(0, 8), max_size=2))
def test_it_is_the_likelihood_under_the_decoders_score(seed, truth, anchored):
    outputs, truth, anchors = random_outputs(seed), np.array(truth), NO_ANCHORS.clone()
    allowed = np.ones(len(EVERY_LAYOUT), bool)
    for piece in anchored:
        anchors[1, piece] = int(truth[piece])
        allowed &= EVERY_LAYOUT[:, truth[piece]] == piece
    objective = build_objective(to_scores(outputs, (3, 3), True)[1], {})
    total = logsumexp(SHARPNESS * score_of_every_layout(objective)[allowed])
    found = layout_loss(outputs, torch.tensor(truth).repeat(2, 1), anchors)[1]
    assert found.item() == pytest.approx(total - SHARPNESS * objective.total_of_positions(truth), abs=1e-3)


def test_knowing_nothing_costs_the_log_of_nine_factorial():
    outputs = Outputs(torch.zeros(2, 9, 10), torch.zeros(2, 9, 4, 10), None, None, None)
    assert layout_loss(outputs, torch.arange(9).repeat(2, 1), NO_ANCHORS).exp().tolist() == pytest.approx(
        [362880] * 2, rel=1e-4
    )


@pytest.mark.parametrize(
    ("grid", "pieces", "seams", "applies"),
    [((3, 3), 9, True, True), ((3, 3), 9, False, False), ((3, 3), 8, True, False), ((1, 9), 9, True, False)],
)
def test_it_takes_its_share_of_whole_three_by_three_puzzles_alone(grid, pieces, seams, applies):
    outputs, positions = random_outputs(0, pieces), torch.arange(pieces).repeat(2, 1)

    def loss(share):
        weights = LossWeights(0, 0, 0, 2, share)
        return total_loss(outputs, positions, NO_ANCHORS[:, :pieces], torch.zeros(2), grid, weights, seams)["loss"]

    expected = 0.25 * loss(0) + 0.75 * layout_loss(outputs, positions, NO_ANCHORS) if applies else loss(0)
    torch.testing.assert_close(loss(0.75), expected)


def test_no_tensor_is_made_on_the_wrong_device():
    outputs = Outputs(*(scores.to("meta") for scores in random_outputs(0)[:2]), None, None, None)
    assert layout_loss(outputs, torch.arange(9, device="meta").repeat(2, 1), NO_ANCHORS.to("meta")).is_meta
