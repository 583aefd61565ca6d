"""The epoch loop. It can be killed anywhere: an epoch counts only once `last.safetensors` holds it."""

import collections
import math
import time
from pathlib import Path

import numpy as np
import torch

from ...cache.checkpoints import read_weights, write_weights
from ...cache.versioned import Record, write_record
from ...errors import VlhsaError
from ..runtime.progress import log, progress
from ..work.runs import BEST, LAST, METRICS, RETRAIN, mark_latest
from ..work.trained import as_tensors, as_weights
from .batches import TrainingBatches
from .blending import fit_blend
from .optimizer import learning_rate
from .step import Stepper
from .tensorboard import log_epochs
from .validation import validate


class Trainer:
    def __init__(self, folder: Path, stepper: Stepper, batches: TrainingBatches, kept: Record | None = None) -> None:
        """`kept` are a frozen model's calibrations. They stand where validation makes none, as for turned pieces."""
        self.folder, self.stepper, self.batches, self.kept = folder, stepper, batches, kept or {}
        self.network, self.recipe, self.ranks = stepper.network, stepper.recipe, stepper.ranks
        self.history: list[Record] = []

    def run(self, pretrained: bool, tensorboard: bool = False) -> None:
        if (self.folder / LAST).exists():
            self._resume()
        elif pretrained:
            # The starting weights compete too, so that fine-tuning cannot end worse on validation.
            self._close_epoch({"epoch": 0}, time.perf_counter())
        for epoch in range(self.history[-1]["epoch"] + 1 if self.history else 1, self.recipe.epochs + 1):
            if self._stalled():
                log.info(f"Stopping: validation has not improved for {self.recipe.patience} epochs.")
                break
            started = time.perf_counter()
            self._close_epoch(self.train_epoch(epoch), started)
            if tensorboard and self.ranks.leads:
                log_epochs(self.folder, self.history)
        self._finish()

    def _resume(self) -> None:
        weights, note = read_weights(self.folder / LAST, "Delete it to train this run from its start.")
        state = as_tensors(weights)
        self.network.load_state_dict({name: value for name, value in state.items() if "/" not in name})
        self.stepper.optimizer.restore({name: value for name, value in state.items() if "/" in name})
        self.history = note["history"]
        log.info(f"Resuming {self.folder} after epoch {self.history[-1]['epoch']}.")

    def train_epoch(self, epoch: int) -> Record:
        torch.manual_seed(int(np.random.default_rng([self.recipe.seed, epoch, self.ranks.rank]).integers(1 << 62)))
        steps, losses = self.batches.steps, [past["val"]["loss"] for past in self.history]
        means: dict[str, float] = collections.defaultdict(float)
        batches = self.batches.epoch(epoch, pin_memory=self.network.device.type == "cuda")
        waited, since = 0.0, time.perf_counter()
        label, left = f"Epoch {epoch}/{self.recipe.epochs}", self.recipe.epochs - epoch + 1
        for step, (batch, size) in enumerate(progress(batches, label, steps, rounds=left)):
            waited += time.perf_counter() - since
            rate = learning_rate(self.recipe, epoch - 1 + step / steps, losses)
            terms = self.stepper.step(batch, size, rate)
            self._require_finite(terms["loss"], epoch)
            for name, value in terms.items():
                means[name] += value / steps
            since = time.perf_counter()
        return {"epoch": epoch, "learning_rate": rate, "train": dict(means), "waited_seconds": waited}

    def _require_finite(self, loss: float, epoch: int) -> None:
        if not math.isfinite(loss):
            kept = f"{self.folder / BEST} is kept" if self.history else "No epoch had finished"
            raise VlhsaError(f"{self.folder}: the loss became {loss} in epoch {epoch}. {kept}. Try a lower --lr.")

    def _merit(self, entry: Record) -> tuple[float, float]:
        return entry["val"]["piece"] if self.recipe.select_by == "piece" else 0, -entry["val"]["loss"]

    def _stalled(self) -> bool:
        if not (self.recipe.patience and self.history):
            return False
        return self.history[-1]["epoch"] - max(self.history, key=self._merit)["epoch"] >= self.recipe.patience

    def _close_epoch(self, entry: Record, started: float) -> None:
        if self.network.patch_head is not None and entry["epoch"]:
            fit_blend(self.network, self.batches, self.stepper.weights)
        entry["val"], calibration = validate(self.network, self.batches, self.stepper.weights)
        self._require_finite(entry["val"]["loss"], entry["epoch"])
        entry["seconds"] = time.perf_counter() - started
        self.history.append(entry)
        if not self.ranks.leads:
            return
        weights = as_weights(self.network.state_dict())
        note = {"epoch": entry["epoch"], "val": entry["val"], "calibration": self.kept | calibration}
        if best := max(self.history, key=self._merit) is entry:
            write_weights(self.folder / BEST, weights, note)
            mark_latest(self.batches.data.work, self.folder)
        state = weights | as_weights(self.stepper.optimizer.state())
        write_weights(self.folder / LAST, state, note | {"history": self.history})
        write_record(self.folder / METRICS, {"finished": False, "epochs": self.history})
        trained = f"loss {entry['train']['loss']:.3f}" if "train" in entry else "as given"
        log.info(
            f"Epoch {entry['epoch']}/{self.recipe.epochs}: {trained}; validation loss {entry['val']['loss']:.3f}, "
            f"perfect {entry['val']['perfect']:.1f}%, piece {entry['val']['piece']:.1f}%; "
            f"{entry['seconds']:.0f} s{' (best)' if best else ''}"
        )

    def _finish(self) -> None:
        self.ranks.wait()
        weights, note = read_weights(self.folder / BEST, RETRAIN)
        if self.network.config.seams:
            self.network.load_state_dict(as_tensors(weights))
            _, calibration = validate(self.network, self.batches, self.stepper.weights, last=True)
            note["calibration"] = self.kept | calibration
            if self.ranks.leads:
                write_weights(self.folder / BEST, weights, note)
        if self.ranks.leads:
            write_record(self.folder / METRICS, {"finished": True, "epochs": self.history})
