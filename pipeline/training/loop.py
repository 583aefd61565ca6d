"""Epochs of a model for grids."""

import collections
import time
from pathlib import Path

from ...cache.checkpoints import read_weights, write_weights
from ...cache.versioned import Record
from ...model.vlhsa import VLHSA
from ..matching.loaded import Model
from ..work.runs import BEST, RETRAIN
from ..work.trained import as_tensors, as_weights, load_trained
from .any_puzzle import fit_any_puzzle
from .batches import TrainingBatches
from .blending import fit_blend
from .epochs import EpochLoop
from .step import Stepper
from .validation import validate


class Trainer(EpochLoop):
    network: VLHSA

    def __init__(self, folder: Path, stepper: Stepper, batches: TrainingBatches, kept: Record | None = None) -> None:
        """`kept` are a frozen model's calibrations. They stand where validation makes none, as for turned pieces."""
        super().__init__(batches.data.work, folder, stepper.network, stepper.optimizer, stepper.recipe, stepper.ranks)
        self.stepper, self.batches, self.kept = stepper, batches, kept or {}

    def train_epoch(self, epoch: int) -> Record:
        means: dict[str, float] = collections.defaultdict(float)
        batches, steps = self.batches.epoch(epoch, pin_memory=self.network.device.type == "cuda"), self.batches.steps
        waited, since = 0.0, time.perf_counter()
        for (batch, size), rate in self.scheduled(epoch, batches, steps):
            waited += time.perf_counter() - since
            terms = self.stepper.step(batch, size, rate)
            self.require_finite(terms["loss"], epoch)
            for name, value in terms.items():
                means[name] += value / steps
            since = time.perf_counter()
        return {"epoch": epoch, "learning_rate": rate, "train": dict(means), "waited_seconds": waited}

    def validate(self, epoch: int) -> Record:
        if self.network.patch_head is not None and epoch:
            fit_blend(self.network, self.batches, self.stepper.weights)
        scores, calibration = validate(self.network, self.batches, self.stepper.weights)
        return {"val": scores, "calibration": self.kept | calibration}

    def finish(self) -> None:
        self.ranks.wait()
        weights, note = read_weights(self.folder / BEST, RETRAIN)
        if self.network.config.seams:
            if self.network.config.any_puzzle:
                model = Model(load_trained(self.folder / BEST, self.network.device))
                self.batches.data.frozen_scores = {}  # Pixels are read again.
                calibration = fit_any_puzzle(model, self.batches, self.stepper.weights)
                weights = as_weights(model.network.state_dict())
            else:
                self.network.load_state_dict(as_tensors(weights))
                _, calibration = validate(self.network, self.batches, self.stepper.weights, last=True)
            note["calibration"] = self.kept | calibration
            if self.ranks.leads:
                write_weights(self.folder / BEST, weights, note)
        super().finish()
