"""Weigh a patch head against the frozen model under it, on validation puzzles.

A frozen model may know the training pictures by heart. A head that trained beside its scores would learn to trust
them too far, so the head trains alone, and the two meet only on puzzles that neither has learnt.
"""

import dataclasses
import math
from typing import cast

import numpy as np
import torch
from scipy.optimize import minimize

from ...model.config import Inputs, Outputs
from ...model.loss import LossWeights, total_loss
from ...model.patches.blend import CIRCUMSTANCES, FROZEN_ALONE, blend, circumstances, stored_scores, weights_under
from ...model.vlhsa import VLHSA
from ..matching.network import batch_size, run_network
from ..runtime.progress import progress
from ..runtime.ranks import Ranks
from ..scoring.examples import Batch, CachedPuzzles, to_batch
from .batches import TrainingBatches
from .stores import Arrays, run_shuffled

# A prior's deviation around the frozen model alone. It keeps a handful of puzzles from giving wild weights.
SPREAD = 0.5
# Six weights need no more, and the head's scores for them are held in memory.
MOST_PUZZLES = 500
Scored = tuple[Outputs, Outputs, Batch]


def frozen_scores(network: VLHSA, data: CachedPuzzles, center: str) -> dict[int, Arrays]:
    """By row, for each validation puzzle."""

    def run(inputs: Inputs) -> dict[str, torch.Tensor]:
        scores = run_network(network, inputs)
        return {"positions": scores.positions.float(), "neighbours": scores.neighbours.float()}

    rows, size = data.puzzles.rows("val"), batch_size(network.eval(), math.prod(data.grid))
    found: dict[int, Arrays] = {}
    for first in progress(range(0, len(rows), size), "Running the frozen model"):
        some = rows[first : first + size]
        found.update(zip(some, run_shuffled(run, data, 0, center, some)))
    return found


def best_weights(scored: list[Scored], losses: LossWeights, ranks: Ranks, sloped: bool = False) -> np.ndarray:
    """Minimise the loss over every rank's puzzles, with the prior. If `sloped`, the slopes follow the six weights."""
    slopes = 6 * CIRCUMSTANCES * sloped
    prior, found = np.append(FROZEN_ALONE, np.zeros(slopes)), [circumstances(one[0], one[2].inputs) for one in scored]

    def loss_and_slope(values: np.ndarray) -> tuple[float, np.ndarray]:
        weights, total = torch.tensor(values, dtype=torch.float32, requires_grad=True), 0.0
        slope = np.zeros_like(values)
        for (frozen, head, batch), under in zip(scored, found):
            rows = weights.view(-1, 3, 2).to(under.device)
            outputs = blend(frozen, head, weights_under(under, rows[0], rows[1:]) if sloped else rows)
            inputs = batch.inputs
            terms = total_loss(outputs, batch.positions, inputs.anchors, batch.caption_ids, inputs.grid, losses, True)
            total += terms["loss"].sum().item()
            slope += torch.autograd.grad(terms["loss"].sum(), weights)[0].numpy()
        totals, slopes = zip(*ranks.gather((total, slope)))
        away = (values - prior) / SPREAD
        return sum(totals) + away @ away / 2, sum(slopes) + away / SPREAD

    start, bounds = np.append(np.full(6, 0.5), np.zeros(slopes)), [(0, None)] * 6 + [(None, None)] * slopes
    return minimize(loss_and_slope, start, jac=True, bounds=bounds, options={"ftol": 2e-4 if sloped else 1e-3}).x


def fit_blend(network: VLHSA, batches: TrainingBatches, losses: LossWeights) -> None:
    head, data, ranks = network.eval().patch_head, batches.data, batches.ranks
    assert head is not None
    rows, size, scored = data.puzzles.rows("val"), batch_size(network, math.prod(data.grid)), []
    rows = rows[:: math.ceil(len(rows) / MOST_PUZZLES)][ranks.rank :: ranks.size]
    for first in range(0, len(rows), size):
        labelled = [
            data.labelled(row, batches.recipe.center, np.random.default_rng(row)) for row in rows[first:][:size]
        ]
        batch = to_batch(labelled).map(lambda tensor: tensor.to(network.device))
        with torch.no_grad():
            own = head(batch.inputs)._replace(attention=None, region_loss=None, pooled=None, fused=None)
        light = dataclasses.replace(batch, inputs=dataclasses.replace(batch.inputs, patches=None, tokens=None))
        scored.append((cast(Outputs, stored_scores(batch.inputs)), own, light))
    head.blend.copy_(torch.from_numpy(best_weights(scored, losses, ranks)).view(3, 2))
