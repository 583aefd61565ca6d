"""After the last epoch, fit a patch head to puzzles of every kind."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from ...cache.versioned import Record
from ...model.loss import LossWeights
from ..matching.loaded import Model
from ..matching.network import run_network
from ..runtime.progress import progress
from ..scoring.examples import Labelled, among, to_batch, turned
from .batches import TrainingBatches
from .blending import MOST_PUZZLES, Scored, best_weights
from .cutter import Cutter, hole_count
from .validation import calibrations, try_batch
from .way_up import fit_way_up

FRESH = {"geometries": "jpwleg-5 jpwleg-5 gap-3 random random random", "masked_share": 0.15, "lit_share": 0.15}
# Turned pieces take four times as long to encode, so only this share of the small puzzles is turned.
TURNED_SHARE = 0.45
# A puzzle of more pieces is never turned.
MOST_TURNED = 25
STRANGER_SHARE = 0.25


def fit_any_puzzle(model: Model, batches: TrainingBatches, whole: list[Labelled], losses: LossWeights) -> Record:
    """Sets the head's blend and its probe of the way up from `whole_puzzles`, and returns the calibrations."""
    network, head, ranks = model.network, model.network.patch_head, batches.ranks
    assert head is not None
    scored = [_scored(model, labelled) for labelled in progress(whole, "Weighing the head")]
    weights = torch.from_numpy(best_weights(scored, losses, ranks, sloped=True)).view(-1, 3, 2)
    head.blend.copy_(weights[0])
    head.blend_slopes.copy_(weights[1:])
    head.way_up.copy_(fit_way_up(model, batches))
    puzzles = progress([*whole, *_incomplete(whole)], "Calibrating")
    trials = [trial for labelled in puzzles for trial in try_batch(network, [labelled], losses)]
    return calibrations([trial for part in ranks.gather(trials) for trial in part])


def whole_puzzles(model: Model, batches: TrainingBatches) -> Iterator[Labelled]:
    """Each validation picture as stored, cut in another way, and perhaps turned. Most users give no caption."""
    data = batches.data
    settings = FRESH | {"features": "none", "any_puzzle": False, "incomplete_share": 0}
    cutter = Cutter(data, dataclasses.replace(batches.recipe, **settings))  # type: ignore[arg-type]
    for row in progress(batches.own_rows("val", MOST_PUZZLES), "Encoding other puzzles"):
        rng = np.random.default_rng(row)
        fresh, _ = cutter.relit(cutter.fresh(row, cut := cutter.choose(rng), rng), cut, rng)
        is_turned = model.config.turns and len(fresh[1]) <= MOST_TURNED and rng.random() < TURNED_SHARE
        for example, truth in (data.labelled(row, "free", rng), fresh, *([turned(fresh, rng)] if is_turned else [])):
            assert example.pieces is not None
            patches = model.tokens(example.pieces, example.turned) if example.patches is None else example.patches
            gap = None if rng.random() < 0.5 else example.gap
            yield dataclasses.replace(example, gap=gap, caption=None, patches=patches), truth


def _incomplete(whole: list[Labelled]) -> Iterator[Labelled]:
    """Upright puzzles with pieces taken out, or with those of another picture added."""
    upright, rng = [one for one in whole if not one[0].turned and len(one[1]) > 4], np.random.default_rng(0)
    for index, (example, truth) in enumerate(upright):
        count, other = hole_count(len(truth), rng), upright[index - len(upright) // 2][0]
        assert example.pieces is not None and other.pieces is not None
        if example.pieces.shape[1:] == other.pieces.shape[1:] and rng.random() < STRANGER_SHARE:
            parts: dict[str, Any] = {
                name: np.concatenate([getattr(example, name), getattr(other, name)[:count]])
                for name in ("anchors", "pieces", "patches")
            }
            strangers = [math.prod(example.grid)] * (len(parts["anchors"]) - len(truth))
            yield dataclasses.replace(example, **parts), np.append(truth, strangers)
        else:
            yield among((example, truth), np.arange(count, len(truth)))


@torch.no_grad()
def _scored(model: Model, labelled: Labelled) -> Scored:
    batch, head = to_batch([labelled]).map(lambda tensor: tensor.to(model.network.device)), model.network.patch_head
    assert head is not None
    frozen = run_network(model.network, dataclasses.replace(batch.inputs, patches=None))
    # Tensors made for inference cannot take part in a gradient.
    frozen = frozen._replace(positions=frozen.positions.clone(), neighbours=frozen.neighbours.clone())
    return frozen, head(batch.inputs)._replace(attention=None, region_loss=None, pooled=None), batch
