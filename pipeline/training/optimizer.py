"""AdamW, optionally with Muon for the weight matrices, and the learning-rate schedules."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from .recipe import Recipe

LOWEST_RATE = 1e-6
MUON_MOMENTUM = 0.92
MUON_SMALLEST_SIDE = 24
PLATEAU_PATIENCE = 10


def orthogonalised(matrix: Tensor) -> Tensor:
    """Newton-Schulz iterations that bring every singular value near 1, with the coefficients of Jordan et al."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), matrix, beta=3.4445)
    return matrix


class Optimizer:
    """torch's own Muon takes no convolutions and always computes in bf16, which most CPUs only emulate."""

    def __init__(self, model: nn.Module, recipe: Recipe) -> None:
        trained = {name: weight for name, weight in model.named_parameters() if weight.requires_grad}
        self.weight_decay = recipe.weight_decay
        self.matrices = {
            name: weight
            for name, weight in trained.items()
            if recipe.optimizer == "muon" and weight.ndim > 1 and min(weight.flatten(1).shape) >= MUON_SMALLEST_SIDE
        }
        self.momenta = {name: torch.zeros_like(weight) for name, weight in self.matrices.items()}
        self.others = {name: weight for name, weight in trained.items() if name not in self.matrices}
        # Decay on A_log or on gains would pull them from their deliberate starting values.
        exempt = {name for name, weight in self.others.items() if weight.ndim < 2 or name.endswith("A_log")}
        groups: list[dict[str, Any]] = [
            {"params": [weight for name, weight in self.others.items() if name not in exempt]},
            {"params": [weight for name, weight in self.others.items() if name in exempt], "weight_decay": 0.0},
        ]
        self.adamw = torch.optim.AdamW(
            groups,
            weight_decay=recipe.weight_decay,
            fused=next(model.parameters()).device.type in ("cpu", "cuda"),
        )

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for group in self.adamw.param_groups:
            group["lr"] = rate
        self.adamw.step()
        for name, weight in self.matrices.items():
            if weight.grad is not None:
                momentum = self.momenta[name].lerp_(weight.grad, 1 - MUON_MOMENTUM)
                update = orthogonalised(weight.grad.lerp(momentum, MUON_MOMENTUM).flatten(1))
                # Scaled to AdamW's typical step, so that one rate serves both.
                weight.mul_(1 - rate * self.weight_decay)
                weight.add_(update.reshape(weight.shape), alpha=-rate * 0.2 * max(update.shape) ** 0.5)

    def state(self) -> dict[str, Tensor]:
        state = {f"momentum/{name}": value for name, value in self.momenta.items()}
        for name, weight in self.others.items():
            state |= {f"{kind}/{name}": value for kind, value in self.adamw.state.get(weight, {}).items()}
        return state

    def restore(self, state: dict[str, Tensor]) -> None:
        for key, value in state.items():
            kind, name = key.split("/")
            if kind == "momentum":
                self.momenta[name].copy_(value)
            else:
                weight = self.others[name]
                like = value.to(weight.device) if kind == "step" else torch.empty_like(weight).copy_(value)
                self.adamw.state[weight][kind] = like


def learning_rate(recipe: Recipe, epochs_done: float, validation_losses: Sequence[float]) -> float:
    """A pure function of progress, so that a resumed run needs no scheduler state."""
    peak = recipe.learning_rate
    if recipe.schedule == "cosine":
        return LOWEST_RATE + (peak - LOWEST_RATE) * (1 + math.cos(math.pi * int(epochs_done) / recipe.epochs)) / 2
    if recipe.schedule == "linear":
        share = epochs_done / recipe.epochs
        return peak * min(0.05 + share / 0.02, 1, (1 - share) / 0.75)
    stand_in = torch.optim.SGD([torch.zeros(1)], lr=peak)
    plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(stand_in, patience=PLATEAU_PATIENCE, min_lr=LOWEST_RATE)
    for loss in validation_losses:
        plateau.step(loss)
    return stand_in.param_groups[0]["lr"]
