"""Epochs of lessons on a work folder's pages."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ....cache.puzzles import Puzzles
from ....cache.versioned import Record
from ....errors import VlhsaError
from ....model.ink import InkNetwork, ink_losses
from ...runtime.allocator import keeping_batches
from ...runtime.devices import describe_device
from ...runtime.precision import autocast
from ...runtime.progress import log
from ...runtime.ranks import Ranks
from ...work.fits import store_fits
from ...work.folder import Work
from ...work.ink_runs import INK_MODEL, find_ink, load_ink
from ...work.runs import BEST
from ..epochs import EpochLoop
from ..optimizer import Optimizer
from ..outlines.course import outline_record, plan_outlines
from ..recipe import Recipe, run_name
from .calibration import fit_joins
from .lessons import lesson

# Reading a page takes longer than a lesson, so this many lie open.
OPEN_PAGES = 32
# Each serves so many lessons.
USES = 8
# An epoch has so many lessons for each page.
LESSONS_EACH = 4
# Validation has so many.
TRIALS_EACH = 4
UP_WEIGHT = 0.15
# The confidence of joins is fitted on so many validation pages.
MOST_FITTED_ON = 24


@contextlib.contextmanager
def ink_course(
    home: Work, options: dict[str, Any], settings: dict[str, Any], ranks: Ranks, device: torch.device
) -> Iterator[tuple[Record, Callable[[Path, bool], None]]]:
    """A run's record, and what trains it in its folder."""
    if ranks.size > 1:
        raise VlhsaError("The recipe `ink` trains in one process. Run it without torchrun.")
    named = options["recipe"] or "ink"
    recipe, start = (
        plan_outlines(options | {"recipe": named}, settings),
        options["init"] and find_ink(options["init"], home),
    )
    if recipe.batch_size < 2:
        raise VlhsaError("The recipe `ink` sets pages against each other, so it needs a batch size of 2 or more.")

    @keeping_batches()
    def fit(folder: Path, tensorboard: bool) -> None:
        network = load_ink(start, device) if start else InkNetwork().to(device)
        log.info(f"Training {folder}: {len(puzzles.rows('train')):,} pages, on {describe_device(device)}.")
        InkTrainer(home, folder, network, recipe, puzzles).run(bool(start), tensorboard)

    with home.puzzles(torn_too=True) as puzzles:
        yield outline_record(run_name(named), recipe, puzzles, start) | {"model": INK_MODEL}, fit


class InkTrainer(EpochLoop):
    network: InkNetwork

    def __init__(self, work: Work, folder: Path, network: InkNetwork, recipe: Recipe, puzzles: Puzzles) -> None:
        super().__init__(work, folder, network, Optimizer(network, recipe), recipe, Ranks())
        self.page = functools.lru_cache(2 * OPEN_PAGES)(lambda row: puzzles.picture(row)[..., 0])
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

    def finish(self) -> None:
        best = load_ink(self.folder / BEST, self.network.out.weight.device)
        rows = np.random.default_rng(0).permutation(self.trial_rows)[:MOST_FITTED_ON].tolist()
        store_fits(self.folder / BEST, {"joins": fit_joins(best, map(self.page, rows))})
        super().finish()


def _named(terms: np.ndarray) -> Record:
    return dict(zip(("loss", "joins", "up"), terms.tolist()))
