"""Epochs of lessons on a work folder's pages."""

import functools
import math
from pathlib import Path

import numpy as np
import torch

from ....cache.puzzles import Puzzles
from ....cache.versioned import Record
from ....model.ink import InkNetwork, ink_losses
from ...runtime.precision import autocast
from ...runtime.ranks import Ranks
from ...work.folder import Work
from ..epochs import EpochLoop
from ..optimizer import Optimizer
from ..recipe import Recipe
from .lessons import lesson

# Reading a page takes longer than a lesson, so this many lie open, each for as many lessons as the second.
OPEN_PAGES, USES = 32, 8
# For each page: the lessons of an epoch, and those of validation.
LESSONS_EACH, TRIALS_EACH = 4, 4
UP_WEIGHT = 0.15


class InkTrainer(EpochLoop):
    network: InkNetwork

    def __init__(self, work: Work, folder: Path, network: InkNetwork, recipe: Recipe, puzzles: Puzzles) -> None:
        super().__init__(work, folder, network, Optimizer(network, recipe), recipe, Ranks())
        self.page = functools.lru_cache(2 * OPEN_PAGES)(puzzles.picture)
        self.rows, self.trial_rows = puzzles.rows("train"), puzzles.rows("val")
        self.steps = math.ceil(LESSONS_EACH * len(self.rows) / recipe.batch_size)

    def _lesson(self, number: int) -> tuple[np.ndarray, int]:
        turn, place = divmod(number, OPEN_PAGES)
        row = np.random.default_rng([self.recipe.seed, place, (turn + place) // USES]).choice(self.rows)
        return lesson(self.page(int(row)), np.random.default_rng([self.recipe.seed, number]))

    def _losses(self, lessons: list[tuple[np.ndarray, int]]) -> torch.Tensor:
        device = self.network.out.weight.device
        bands, turns = (torch.from_numpy(np.stack(part)).to(device) for part in zip(*lessons))
        with autocast(device):
            joins, up = ink_losses(self.network, bands, turns)
        return torch.stack([joins + UP_WEIGHT * up, joins, up])

    def train_epoch(self, epoch: int) -> Record:
        self.network.train()
        size, found = self.recipe.batch_size, np.zeros(3)
        for step, rate in self.scheduled(epoch, range(self.steps), self.steps):
            first = ((epoch - 1) * self.steps + step) * size
            self.network.zero_grad()
            terms = self._losses([self._lesson(number) for number in range(first, first + size)])
            terms[0].backward()
            found += terms.detach().cpu().numpy()
            self.require_finite(found[0], epoch)
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), self.recipe.clip_norm or math.inf)
            self.optimizer.step(rate)
        return {"epoch": epoch, "learning_rate": rate, "train": _named(found / self.steps)}

    @functools.cached_property
    def _trials(self) -> list[list[tuple[np.ndarray, int]]]:
        """Batches of lessons, in which neighbours come from different pages."""
        rng = np.random.default_rng(0)
        rows = rng.permutation(self.trial_rows)[: 4 * OPEN_PAGES].tolist()
        lessons = [[lesson(self.page(row), rng) for _ in range(TRIALS_EACH)] for row in rows]
        return [list(of_all[at : at + 8]) for of_all in zip(*lessons) for at in range(0, len(rows), 8)]

    @torch.no_grad()
    def validate(self, epoch: int) -> Record:
        self.network.eval()
        return {"val": _named(torch.stack([self._losses(batch) for batch in self._trials]).mean(0).cpu().numpy())}


def _named(terms: np.ndarray) -> Record:
    return dict(zip(("loss", "joins", "up"), terms.tolist()))
