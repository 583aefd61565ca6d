"""Logistic fits of a few weights. Each is drawn towards an earlier fit, so that a few examples cannot spoil it."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

# What it costs to move a weight by 1, in the log-likelihood of the examples.
HOLD = 0.5


def logistic_fit(signs: np.ndarray, right: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """From `signs`, which are (things, weights), to the log-odds of being `right`."""

    def cost(weights: np.ndarray) -> float:
        return np.logaddexp(0, (1 - 2 * right) * (signs @ weights)).sum() + HOLD * np.square(weights - earlier).sum()

    return minimize(cost, earlier).x if len(right) else earlier


def choice_fit(signs: np.ndarray, wanted: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """From `signs`, which are (things, choices, weights) and better if higher, to the choices' logits."""

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances, moved = log_softmax(signs @ weights, 1), weights - earlier
        slope = np.einsum("tc,tcs->s", np.exp(chances), signs) - signs[rows, wanted].sum(0)
        return -chances[rows, wanted].sum() + HOLD * moved @ moved, slope + 2 * HOLD * moved

    rows = np.arange(len(wanted))
    return minimize(cost, earlier, jac=True, bounds=[(0, None)] * len(earlier)).x if len(wanted) else earlier
