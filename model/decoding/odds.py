"""Arithmetic on log-odds. SciPy has all of it, but takes longer to import than a small puzzle takes to solve."""

import numpy as np


def logsumexp(values: np.ndarray, axis: int = -1) -> np.ndarray:
    top = np.maximum(values.max(axis, keepdims=True), -1e300)
    return np.log(np.exp(values - top).sum(axis) + 1e-300) + top.squeeze(axis)


def log_softmax(values: np.ndarray) -> np.ndarray:
    return values - logsumexp(values)[..., None]


def expit(values: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -values))


def squash(values: np.ndarray) -> np.ndarray:
    """Keep log-odds that are far beyond doubt from swamping a linear fit."""
    return np.arcsinh(np.clip(values, -60, 60) / 2)
