"""Run by torchrun for test_ranks.py, which also imports `gradients` to get the single-process answer."""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import tiny
import torch
from safetensors.torch import save_file

import vlhsa
from vlhsa.model.vlhsa import VLHSA
from vlhsa.pipeline.runtime import precision
from vlhsa.pipeline.runtime.ranks import join_ranks
from vlhsa.pipeline.scoring.examples import CachedPuzzles
from vlhsa.pipeline.training.batches import TrainingBatches
from vlhsa.pipeline.training.plan import model_config
from vlhsa.pipeline.training.recipe import load_recipe
from vlhsa.pipeline.training.step import Stepper
from vlhsa.pipeline.work.folder import Work


def gradients(work, ranks):
    """Five puzzles, so that two ranks get unequal shares."""
    changes = {"center": "free", "alignment_weight": 1.0, "fresh_share": 0.0, "feature_masking": 0.0}
    recipe = dataclasses.replace(load_recipe("fast"), **tiny.FAST, **changes)
    with CachedPuzzles(Work(work), 5, True) as data:
        torch.manual_seed(0)
        network = VLHSA(model_config(recipe, data))
        stepper = Stepper(network, recipe, ranks)
        stepper.gradients(*TrainingBatches(data, recipe, ranks).batch(1, 0, np.arange(5)))
    return {name: weight.grad.contiguous() for name, weight in network.named_parameters()}


if __name__ == "__main__":
    precision.has_bf16 = lambda device: False
    work, ranks = Path(sys.argv[1]), join_ranks("cpu")
    save_file(gradients(work, ranks), work / f"gradients-{ranks.rank}.safetensors")
    vlhsa.train(work, init="001-fast", freeze_backbone=True, epochs=1, device="cpu")
