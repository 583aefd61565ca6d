"""A logistic fit in which the first choice of each row is the right one."""

from collections.abc import Callable

import torch
from torch import Tensor


def fitted(shape: tuple[int, ...], ridge: float, logits_of: Callable[[Tensor], Tensor]) -> Tensor:
    """The values under which the first logit of each row wins."""
    values = torch.zeros(shape, requires_grad=True)
    optimizer = torch.optim.LBFGS([values], max_iter=60, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimizer.zero_grad()
        total = ridge * values.square().sum() / 2 - logits_of(values).log_softmax(1)[:, 0].sum()
        total.backward()
        return total

    optimizer.step(loss)
    return values.detach()
