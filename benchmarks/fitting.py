"""Logistic fits of the few weights that stand in the code."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_softmax

BANDS = (0, 0.2, 0.5, 0.8, 0.95, 1)


def logistic_lines(signs: np.ndarray, right: np.ndarray, things: str) -> Iterator[str]:
    """The last sign is a constant."""

    def cost(weights: np.ndarray) -> float:
        return np.logaddexp(0, (1 - 2 * right) * (signs @ weights)).sum() + 0.1 * weights @ weights

    found = minimize(cost, 0 * signs[0]).x
    yield f"Weights: {found.round(2).tolist()}, from {len(right):,} {things}, of which {right.sum():,} are true."
    chances = expit(signs @ found)
    for low, high in itertools.pairwise(BANDS):
        if (inside := (chances > low) & (chances <= high)).any():
            yield f"From {low:.0%} to {high:.0%}: {inside.sum():,} {things}, {right[inside].mean():.1%} true."


def choice_lines(signs: np.ndarray, wanted: np.ndarray, things: str) -> Iterator[str]:
    """`signs` are (things, choices, signs), and higher is better."""

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances = log_softmax(signs @ weights, 1)
        slope = np.einsum("tc,tcs->s", np.exp(chances), signs) - signs[rows, wanted].sum(0)
        return -chances[rows, wanted].sum() + 0.1 * weights @ weights, slope + 0.2 * weights

    rows, count = np.arange(len(wanted)), signs.shape[2]
    found = minimize(cost, np.ones(count), jac=True, bounds=[(0, None)] * count).x
    yield f"Weights: {found.round(2).tolist()}"
    yield f"Of {len(wanted):,} {things}, {np.mean((signs @ found).argmax(1) == wanted):.1%} pick rightly."
