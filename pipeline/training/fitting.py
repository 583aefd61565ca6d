"""Logistic fits. Each is drawn towards earlier weights, so that a few examples cannot spoil it."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import expit
from torch import Tensor

from ...model.decoding.confidence import Calibration, layout_evidence

# Moving a weight by x costs ridge * x² / 2, in the log-likelihood of the examples.
RIDGE = 1.0


def fitted(
    earlier: Tensor, logits_of: Callable[[Tensor], Tensor], ridge: float = RIDGE, least: float | None = None
) -> Tensor:
    """The weights, none below `least`, under which the first logit of each row is likeliest to win."""

    @torch.enable_grad()
    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = earlier.new_tensor(flat).view_as(earlier).requires_grad_()
        total = ridge * (weights - earlier).square().sum() / 2 - logits_of(weights).log_softmax(1)[:, 0].sum()
        return total.item(), torch.autograd.grad(total, weights)[0].flatten().double().numpy()

    start = earlier.flatten().double().numpy()
    return earlier.new_tensor(minimize(cost, start, jac=True, bounds=[(least, None)] * len(start)).x).view_as(earlier)


def choice_fit(
    signs: np.ndarray, wanted: np.ndarray, earlier: np.ndarray, least: float | None = 0, ridge: float = RIDGE
) -> np.ndarray:
    """From `signs`, which are (things, choices, weights) and by default better if higher, to the choices' logits."""
    if not len(wanted):
        return earlier
    wanted_first = (wanted[:, None] + np.arange(signs.shape[1])) % signs.shape[1]
    ordered = torch.tensor(np.take_along_axis(signs, wanted_first[..., None], 1), dtype=torch.float64)
    return fitted(torch.tensor(earlier, dtype=torch.float64), ordered.matmul, ridge, least).numpy()


def logistic_fit(signs: np.ndarray, right: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """From `signs`, which are (things, weights), to the log-odds of being `right`."""
    return choice_fit(np.stack([np.zeros_like(signs), signs], 1), right.astype(int), earlier, least=None)


def fit_calibration(signs: list[np.ndarray], right: list[np.ndarray]) -> Calibration:
    """From each puzzle's `evidence`, and from which of its pieces were placed rightly."""

    def weights(rows: np.ndarray, hits: np.ndarray) -> list[float]:
        return logistic_fit(rows, hits, np.zeros(rows.shape[1])).round(5).tolist()

    piece = weights(np.concatenate(signs), np.concatenate(right))
    layout_signs = np.array([layout_evidence(expit(rows @ piece), rows) for rows in signs])
    return Calibration(piece, weights(layout_signs, np.array([hits.all() for hits in right])))
