"""Weighing a patch head against the frozen model."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional as F

from vlhsa.model.config import Inputs, Outputs
from vlhsa.model.loss import LossWeights
from vlhsa.model.paper.losses import true_neighbours
from vlhsa.model.patches.blend import FROZEN_ALONE, blend
from vlhsa.pipeline.runtime.ranks import Ranks
from vlhsa.pipeline.scoring.examples import Batch
from vlhsa.pipeline.training.blending import best_weights

GRID, CELLS = (2, 3), 6


def scores(positions, neighbours):
    return Outputs(positions, neighbours, None, None, None)


@given(st.lists(st.floats(0, 2), min_size=6, max_size=6), st.integers(1, 5))
def test_a_blend_is_a_weighted_product_that_keeps_the_chance_of_a_stranger(values, pieces):
    torch.manual_seed(0)
    frozen, head = (scores(torch.randn(1, pieces, CELLS + 1), torch.randn(1, pieces, 4, pieces + 1)) for _ in range(2))
    blended = blend(frozen, head, torch.tensor(values).view(3, 2))

    first, second = frozen.positions.softmax(-1), head.positions.softmax(-1)
    cells = F.normalize(first[..., :-1] ** values[0] * second[..., :-1] ** values[1], p=1, dim=-1, eps=0)
    expected = torch.cat([cells * (1 - first[..., -1:]), first[..., -1:]], dim=-1)
    torch.testing.assert_close(blended.positions.softmax(-1), expected)

    first, second = frozen.neighbours.softmax(-1), head.neighbours.softmax(-1)
    seams = first ** values[2] * second ** values[3]
    seams[..., -1] = first[..., -1] ** values[4] * second[..., -1] ** values[5]
    seams[0, range(pieces), :, range(pieces)] = 0
    torch.testing.assert_close(blended.neighbours.softmax(-1), seams / seams.sum(-1, keepdim=True))


def fitted(puzzles, frozen_factor, head_factor):
    """Each model sees the truth through its own unit noise, for which the true logits are what it sees."""
    torch.manual_seed(0)
    positions = torch.rand(puzzles, CELLS).argsort(1)
    truths = F.one_hot(positions, CELLS + 1), F.one_hot(true_neighbours(positions, GRID), CELLS + 1)

    def model(factor):
        return scores(*((factor or 1) * (bool(factor) * truth + torch.randn(truth.shape)) for truth in truths))

    inputs = Inputs(GRID, torch.zeros(puzzles), torch.full((puzzles, CELLS), -1))
    scored = model(frozen_factor), model(head_factor), Batch(inputs, positions, torch.zeros(puzzles))
    return best_weights([scored], LossWeights(0, 0, 0, 2), Ranks()).reshape(3, 2)


@pytest.mark.parametrize(
    ("factors", "expected"), [((1, 1), (1, 1)), ((2, 1), (0.5, 1)), ((1, 0), (1, 0)), ((0, 1), (0, 1))]
)
def test_each_model_gets_the_weight_that_its_evidence_deserves(factors, expected):
    assert fitted(3000, *factors)[0] == pytest.approx(expected, abs=0.1)


def test_one_puzzle_moves_the_weights_little():
    assert np.abs(fitted(1, 1, 1) - FROZEN_ALONE).max() < 0.5
