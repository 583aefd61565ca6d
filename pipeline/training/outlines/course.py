"""Epochs of lessons on a work folder's pictures."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ....cache.checkpoints import read_weights
from ....cache.puzzles import Puzzles
from ....cache.versioned import Record, fingerprint
from ....errors import VlhsaError
from ....model.outlines.network import OutlineNetwork
from ...pictures.tearing.geometries import WIDE_FAMILY, refuse_grid_flags, style_of
from ...runtime.allocator import keeping_batches
from ...runtime.devices import describe_device
from ...runtime.progress import log, progress
from ...runtime.ranks import Ranks
from ...work.fits import store_fits
from ...work.folder import Work
from ...work.outline_runs import MODEL, load_outlines
from ...work.runs import BEST, RETRAIN, find_model
from ...work.seen import training_record
from ..epochs import EpochLoop
from ..optimizer import Optimizer
from ..recipe import Recipe, load_recipe, run_name, typed_settings
from .calibration import fit_outlines
from .lessons import PATTERNS, USES, Lessons
from .step import losses

# The other settings of a recipe describe the networks and the data of grids.
SETTINGS = ["epochs", "batch_size", "optimizer", "learning_rate", "init_learning_rate", "weight_decay", "clip_norm"]
SETTINGS += ["schedule", "patience", "seed"]
# The rest are of the wide family, so that fine-tuning on one condition does not forget the others.
NAMED_SHARE = 0.5
# Lessons for each validation picture.
VALIDATION_LESSONS_EACH = 4
# The most lessons in one validation.
MOST_VALIDATION_LESSONS = PATTERNS * USES
VALIDATION_SEED = 1 << 40
# So many puzzles have some 2,000 seams, and take a few minutes to solve.
MOST_FITTED_ON = 80


def plan_outlines(options: Mapping[str, Any], settings: Mapping[str, Any] | None) -> Recipe:
    """`options` are the other arguments of `train`."""
    refuse_grid_flags("The recipe `outlines`", **{name: options.get(name) for name in ("freeze_backbone", "rotate")})
    recipe, pretrained = options.get("recipe") or "outlines", options.get("init")
    plan, usual = load_recipe(recipe), load_recipe("outlines")
    if not plan.outlines:
        raise VlhsaError(f'{recipe}: is a recipe for grids. Use `outlines`, or a file with base = "outlines".')
    given = typed_settings(settings or {}) | typed_settings({name: options.get(name) for name in ("epochs", "seed")})
    plan = dataclasses.replace(plan, **given)
    if odd := [name for name, value in vars(plan).items() if name not in SETTINGS and value != getattr(usual, name)]:
        raise VlhsaError(f"{odd[0]} does not apply to free-form fragments. They take {', '.join(SETTINGS)}.")
    if pretrained and "learning_rate" not in given:
        return dataclasses.replace(plan, learning_rate=plan.init_learning_rate)
    return plan


def outline_record(name: str, recipe: Recipe, puzzles: Puzzles, start: Path | None) -> Record:
    init = start and {"run": start.parent.name, "checksum": read_weights(start, RETRAIN)[1]["checksum"]}
    return {
        "name": name,
        "recipe": {key: getattr(recipe, key) for key in ("outlines", *SETTINGS)},
        "model": MODEL,
        "data": {key: puzzles.header[key] for key in ("name", "kind", "tearing", "fingerprint")},
        "encoders": {},
        "init": init,
        "key": fingerprint(recipe.changes(), puzzles.fingerprint, puzzles.tearing, init and init["checksum"]),
        "trained_on": training_record(puzzles, start and start.parent),
    }


@contextlib.contextmanager
def outline_course(
    home: Work, options: dict[str, Any], settings: dict[str, Any], ranks: Ranks, device: torch.device
) -> Iterator[tuple[Record, Callable[[Path, bool], None]]]:
    """A run's record, and what trains it in its folder."""
    if ranks.size > 1:
        raise VlhsaError("The recipe `outlines` trains in one process. Run it without torchrun.")
    recipe = plan_outlines(options, settings)
    start = find_model(options["init"], home, torn=True) if options["init"] else None

    @keeping_batches()
    def fit(folder: Path, tensorboard: bool) -> None:
        network = load_outlines(start, device) if start else OutlineNetwork().to(device)
        log.info(f"Training {folder}: {len(puzzles.rows('train')):,} pictures, on {describe_device(device)}.")
        OutlineTrainer(home, folder, network, recipe, puzzles).run(start is not None, tensorboard)

    with home.puzzles(torn_too=True) as puzzles:
        yield outline_record(run_name(options["recipe"] or "outlines"), recipe, puzzles, start), fit


def _lessons(puzzles: Puzzles, split: str, seed: int) -> Lessons:
    rows, tearing = puzzles.rows(split), str(puzzles.tearing)
    return Lessons(
        lambda rng: puzzles.picture(rows[rng.integers(len(rows))]),
        lambda rng: style_of(tearing if rng.random() < NAMED_SHARE else WIDE_FAMILY, rng),
        seed,
    )


class OutlineTrainer(EpochLoop):
    network: OutlineNetwork

    def __init__(self, work: Work, folder: Path, network: OutlineNetwork, recipe: Recipe, puzzles: Puzzles) -> None:
        super().__init__(work, folder, network, Optimizer(network, recipe), recipe, Ranks())
        self.lessons, self.trials = _lessons(puzzles, "train", recipe.seed), _lessons(puzzles, "val", VALIDATION_SEED)
        self.steps = math.ceil(len(puzzles.rows("train")) / recipe.batch_size)
        self.trial_count = min(VALIDATION_LESSONS_EACH * len(puzzles.rows("val")), MOST_VALIDATION_LESSONS)
        self.fitted_on = min(self.trial_count, MOST_FITTED_ON)

    def _losses(self, lessons: Lessons, number: int, seams: bool) -> torch.Tensor:
        rng = np.random.default_rng([lessons.seed, 2, number])
        return torch.stack(losses(self.network, lessons[number], rng, seams))

    def train_epoch(self, epoch: int) -> Record:
        self.network.train()
        size, found, judged = self.recipe.batch_size, np.zeros(2), 0
        for step, rate in self.scheduled(epoch, range(self.steps), self.steps):
            first = ((epoch - 1) * self.steps + step) * size
            self.network.zero_grad()
            for number in range(first, first + size):
                # The second look is slow, so it learns from every other lesson, and from each pattern in turn.
                seams = (number + number // PATTERNS) % 2 == 0
                terms = self._losses(self.lessons, number, seams)
                terms.sum().backward()
                found, judged = found + terms.detach().cpu().numpy(), judged + seams
            self.require_finite(found.sum(), epoch)
            if torch.nn.utils.clip_grad_norm_(self.network.parameters(), self.recipe.clip_norm or math.inf).isfinite():
                self.optimizer.step(rate)
        return {"epoch": epoch, "learning_rate": rate, "train": _named(found / [self.steps * size, max(judged, 1)])}

    @torch.no_grad()
    def validate(self, epoch: int) -> Record:
        self.network.eval()
        found = [self._losses(self.trials, number, True) for number in progress(range(self.trial_count), "Validating")]
        return {"val": _named(torch.stack(found).mean(0).cpu().numpy())}

    def finish(self) -> None:
        best = load_outlines(self.folder / BEST, self.network.device)
        best.fits = self.network.fits or best.fits
        store_fits(self.folder / BEST, fit_outlines(best, self.trials.picture, self.trials.style, self.fitted_on))
        super().finish()


def _named(terms: np.ndarray) -> Record:
    return {"loss": float(terms.sum()), "points": float(terms[0]), "seams": float(terms[1])}
