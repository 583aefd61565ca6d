"""Epochs of a model for grids."""

import collections
import shutil
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...cache.checkpoints import read_weights, write_weights
from ...cache.versioned import Record
from ...model.vlhsa import VLHSA
from ..matching.loaded import Model
from ..scoring.examples import Labelled
from ..work.runs import BEST, RETRAIN
from ..work.trained import as_weights, load_trained
from .any_puzzle import fit_any_puzzle, whole_puzzles
from .batches import TrainingBatches
from .blending import MOST_PUZZLES, fit_blend
from .epochs import EpochLoop
from .judge import fit_judge
from .splits import fit_splits
from .step import Stepper
from .validation import validate

# In the run's folder, until it has finished.
RIVALS = "rivals"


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
        _, note = read_weights(self.folder / BEST, RETRAIN)
        levels = self.stepper.own.levels
        if self.network.config.seams:
            model = Model(load_trained(self.folder / BEST, self.network.device, levels))
            note |= self._last_fits(model)
            self.ranks.wait()
            if self.ranks.leads:
                write_weights(self.folder / BEST, as_weights(model.network.state_dict()), note)
                shutil.rmtree(self.folder / RIVALS, ignore_errors=True)
        fit_splits(self.folder / BEST, self.batches.data.puzzles, self.ranks, self.network.device, levels)
        super().finish()

    def _last_fits(self, model: Model) -> Record:
        """Fit what only the best epoch needs, for the weights' note. Only this step runs frozen encoders."""
        batches, data, losses = self.batches, self.batches.data, self.stepper.weights
        puzzles: Iterable[Labelled]
        if model.config.any_puzzle:
            data.frozen_scores = {}  # Pixels are read again.
            puzzles = whole = list(whole_puzzles(model, batches))
            calibration = fit_any_puzzle(model, batches, whole, losses)
        else:
            _, calibration = validate(model.network, batches, losses, last=True)
            data.frozen_scores, rows = {}, batches.own_rows("val", MOST_PUZZLES)
            puzzles = (data.labelled(row, self.recipe.center, np.random.default_rng(row)) for row in rows)
        judge, judged = fit_judge(model, batches, puzzles, self.folder / RIVALS)
        return {"calibration": self.kept | calibration | judged} | ({"judge": judge.record()} if judge else {})
