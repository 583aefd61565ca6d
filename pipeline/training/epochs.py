"""The epoch loop. It can be killed anywhere: an epoch counts only once `last.safetensors` holds it."""

import abc
import math
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch

from ...cache.checkpoints import read_weights, write_weights
from ...cache.versioned import Record, write_record
from ...errors import VlhsaError
from ..runtime.progress import log, progress
from ..runtime.ranks import Ranks
from ..work.folder import Work
from ..work.runs import BEST, LAST, METRICS, mark_latest
from ..work.trained import as_tensors, as_weights
from .optimizer import Optimizer, learning_rate
from .recipe import Recipe
from .tensorboard import log_epochs

Step = TypeVar("Step")


class EpochLoop(abc.ABC):
    """What the trainers for grids and for outlines share."""

    def __init__(
        self, work: Work, folder: Path, network: torch.nn.Module, optimizer: Optimizer, recipe: Recipe, ranks: Ranks
    ) -> None:
        self.work, self.folder, self.recipe, self.ranks = work, folder, recipe, ranks
        self.network, self.optimizer = network, optimizer
        self.history: list[Record] = []

    @abc.abstractmethod
    def train_epoch(self, epoch: int) -> Record:
        """Its entry in the history, with the mean losses as "train"."""

    @abc.abstractmethod
    def validate(self, epoch: int) -> Record:
        """What is stored with the weights. Its "val" holds the loss and any scores."""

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
        self.finish()

    def _resume(self) -> None:
        weights, note = read_weights(self.folder / LAST, "Delete it to train this run from its start.")
        state = as_tensors(weights)
        self.network.load_state_dict({name: value for name, value in state.items() if "/" not in name})
        self.optimizer.restore({name: value for name, value in state.items() if "/" in name})
        self.history = note["history"]
        log.info(f"Resuming {self.folder} after epoch {self.history[-1]['epoch']}.")

    def scheduled(self, epoch: int, steps: Iterable[Step], count: int) -> Iterator[tuple[Step, float]]:
        """Each step with its learning rate."""
        torch.manual_seed(int(np.random.default_rng([self.recipe.seed, epoch, self.ranks.rank]).integers(1 << 62)))
        losses, label = [past["val"]["loss"] for past in self.history], f"Epoch {epoch}/{self.recipe.epochs}"
        for done, step in enumerate(progress(steps, label, count, rounds=self.recipe.epochs - epoch + 1)):
            yield step, learning_rate(self.recipe, epoch - 1 + done / count, losses)

    def require_finite(self, loss: float, epoch: int) -> None:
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
        note = {"epoch": entry["epoch"], **self.validate(entry["epoch"])}
        entry["val"] = note["val"]
        self.require_finite(entry["val"]["loss"], entry["epoch"])
        entry["seconds"] = time.perf_counter() - started
        self.history.append(entry)
        if not self.ranks.leads:
            return
        weights = as_weights(self.network.state_dict())
        if best := max(self.history, key=self._merit) is entry:
            write_weights(self.folder / BEST, weights, note)
            mark_latest(self.work, self.folder)
        state = weights | as_weights(self.optimizer.state())
        write_weights(self.folder / LAST, state, note | {"history": self.history})
        write_record(self.folder / METRICS, {"finished": False, "epochs": self.history})
        trained = f"loss {entry['train']['loss']:.3f}" if "train" in entry else "as given"
        scores = "".join(f", {name} {entry['val'][name]:.1f}%" for name in ("perfect", "piece") if name in entry["val"])
        log.info(
            f"Epoch {entry['epoch']}/{self.recipe.epochs}: {trained}; validation loss {entry['val']['loss']:.3f}"
            f"{scores}; {entry['seconds']:.0f} s{' (best)' if best else ''}"
        )

    def finish(self) -> None:
        if self.ranks.leads:
            write_record(self.folder / METRICS, {"finished": True, "epochs": self.history})
