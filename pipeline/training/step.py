"""One optimisation step, with the same gradients however many ranks share the batch."""

from typing import Any

import torch
from torch import Tensor, distributed, nn

from ...model.loss import LossWeights, total_loss
from ...model.vlhsa import VLHSA
from ..runtime.precision import autocast
from ..runtime.ranks import Ranks
from ..scoring.examples import Batch
from .optimizer import Optimizer
from .own_parts import OwnParts
from .recipe import Recipe


class _SumOverRanks(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor) -> Tensor:
        summed = values.clone(memory_format=torch.contiguous_format)
        distributed.all_reduce(summed)
        return summed

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        return _SumOverRanks.apply(gradients[0])


class Stepper:
    def __init__(self, network: VLHSA, recipe: Recipe, ranks: Ranks, own: OwnParts | None = None) -> None:
        self.network, self.recipe, self.ranks, self.own = network, recipe, ranks, own or OwnParts()
        self.weights = LossWeights(
            recipe.label_smoothing,
            recipe.alignment_weight,
            recipe.token_weight,
            recipe.pair_weight,
            recipe.layout_share,
        )
        self.optimizer = Optimizer(network, recipe)
        # A patch head trains alone.
        self.wrapped: nn.Module = network.patch_head or network
        if ranks.size > 1:
            # Batches without masks, turns or light labels leave some layers out. A patch head has no such layers.
            config = network.config
            optional = (config.masks or config.turns or config.uneven_light) and network.patch_head is None
            optional |= bool(self.own.levels)
            self.wrapped = nn.parallel.DistributedDataParallel(self.wrapped, find_unused_parameters=optional)

    def gradients(self, batch: Batch, whole_size: int) -> dict[str, float]:
        """Set each weight's gradient of the whole batch's mean loss, and return the means of the loss terms."""
        ranks, network = self.ranks, self.network

        def gather(rows: Tensor) -> Tensor:
            if ranks.size == 1:
                return rows
            whole = rows.new_zeros(whole_size, *rows.shape[1:])
            whole[ranks.rank :: ranks.size] = rows
            return _SumOverRanks.apply(whole)

        batch = batch.map(lambda tensor: tensor.to(network.device, non_blocking=True))
        network.train().zero_grad()
        with autocast(network.device):
            outputs = self.wrapped(batch.inputs)
        anchors, grid, seams = batch.inputs.anchors, batch.inputs.grid, network.config.seams
        terms = total_loss(
            outputs, batch.positions, anchors, batch.caption_ids, grid, self.weights, seams, gather, batch.uneven
        )
        own = self.own.terms(outputs, batch)
        terms |= own | {"loss": sum(own.values(), terms["loss"])}
        # DistributedDataParallel averages over ranks, whose shares may differ in size.
        (terms["loss"].sum() * ranks.size / whole_size).backward()
        return dict(zip(terms, gather(torch.stack(list(terms.values()), dim=1).detach()).mean(0).tolist()))

    def step(self, batch: Batch, whole_size: int, rate: float) -> dict[str, float]:
        terms = self.gradients(batch, whole_size)
        if self.recipe.clip_norm:
            nn.utils.clip_grad_norm_(self.network.parameters(), self.recipe.clip_norm)
        self.optimizer.step(rate)
        return terms
