import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from vlhsa.model.kernels.dropout import Dropout


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.9])
def test_the_four_values_of_one_draw_are_dropped_independently_at_the_given_rate(share):
    torch.manual_seed(0)
    dropped = (Dropout(share)(torch.ones(100_000, 4)) == 0).numpy()
    np.testing.assert_allclose(dropped.mean(0), share, atol=4 * (share * (1 - share) / len(dropped)) ** 0.5)
    np.testing.assert_allclose(np.corrcoef(dropped.T), np.eye(4), atol=0.015)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 7), max_size=3), st.floats(0, 0.9))
def test_kept_values_and_their_gradients_are_scaled_up(shape, share):
    torch.manual_seed(0)
    values = (torch.rand(shape) + 1).requires_grad_()
    result = Dropout(share)(values)
    scale = (result != 0) / (1 - share)
    torch.testing.assert_close(result, values * scale, rtol=1e-4, atol=0)
    torch.testing.assert_close(torch.autograd.grad(result.sum(), values)[0], scale, rtol=1e-4, atol=0)


def test_scoring_drops_nothing_and_a_share_of_one_drops_all():
    values = torch.rand(50) + 1
    assert torch.equal(Dropout(0.5).eval()(values), values)
    assert not Dropout(1.0)(values).any()
