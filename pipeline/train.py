"""The fourth stage: fit the model to the cache. No epoch needs a frozen encoder."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import torch

from ..cache.arrays import ArrayFile
from ..cache.atomic import require_space
from ..cache.checkpoints import read_weights
from ..cache.versioned import Record, fingerprint
from ..errors import VlhsaError
from ..model.config import ModelConfig
from ..model.sizes import PIECE
from ..model.vlhsa import VLHSA
from .pictures.tearing.geometries import SHREDDINGS
from .runtime.allocator import keeping_batches
from .runtime.devices import choose_device, describe_device
from .runtime.options import PathLike
from .runtime.progress import log
from .runtime.ranks import Ranks, join_ranks
from .scoring.examples import CachedPuzzles
from .training.batches import TrainingBatches
from .training.blending import frozen_scores
from .training.loop import Trainer
from .training.plan import VIEWS, model_config, plan_training, with_turns
from .training.recipe import Recipe
from .training.step import Stepper
from .training.stores import store_frozen, store_scaled
from .training.tensorboard import log_epochs, require_tensorboard
from .work.caches import encoder_key, training_captions
from .work.cuts import ByCut
from .work.folder import Work, as_flags
from .work.projections import read_projection
from .work.runs import BEST, RETRAIN, claim_run, mark_latest, read_metrics, read_run
from .work.seen import training_record
from .work.trained import Trained

# A run's record, and what trains it in its folder, with or without TensorBoard.
Course = tuple[Record, Callable[[Path, bool], None]]


def train(
    work: PathLike,
    *,
    recipe: PathLike | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    init: PathLike | None = None,
    freeze_backbone: bool = False,
    rotate: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    tensorboard: bool = False,
    device: str | None = None,
) -> Path:
    """Train, and return the run's folder. The same call resumes an unfinished run and skips a finished one.

    `settings` override the recipe's. With `init`, the recipe defaults to that run's, or to `fast` for `bundled`.
    A folder of free-form fragments takes the recipe `outlines`, and one of strips or shreds `ink`.
    `rotate` trains on turned pieces too. It defaults to what `prepare` was told.
    `tensorboard` also logs each epoch in the run's folder, for `tensorboard --logdir WORK/runs`.
    """
    if tensorboard:
        require_tensorboard()
    home, ranks, chosen_device = Work(work), join_ranks(device), choose_device(device)
    options: dict[str, Any] = {"recipe": recipe, "epochs": epochs, "seed": seed, "init": init}
    options |= {"freeze_backbone": freeze_backbone, "rotate": rotate}
    with home.puzzles(torn_too=True) as puzzles:
        for split in ("train", "val"):
            if not puzzles.rows(split):
                raise VlhsaError(f"{home.puzzles_path}: has no {split} puzzles. Prepare a source with more pictures.")
        course: Callable[..., contextlib.AbstractContextManager[Course]] = _grid_course
        if puzzles.tearing in SHREDDINGS:
            from .training.ink.course import ink_course as course
        elif puzzles.tearing:
            from .training.outlines.course import outline_course as course

    with course(home, options, dict(settings or {}), ranks, chosen_device) as (record, fit):
        folder = ranks.from_leader(claim_run(home, record["name"], record) if ranks.leads else Path())
        with ranks.locked(home.root, folder.name):
            if read_metrics(folder)["finished"]:
                read_weights(folder / BEST, RETRAIN)
                log.info(f"{folder} is already trained. Change a setting or --seed for a new run.")
            else:
                if ranks.leads:
                    changes = [f"--set={key}={value}" for key, value in (settings or {}).items() if value is not None]
                    flags = as_flags(options | {"tensorboard": tensorboard}) + ["--no-rotate"] * (rotate is False)
                    home.remember(last_training={"run": folder.name, "flags": flags + changes})
                torch.manual_seed(record["recipe"]["seed"])
                fit(folder, tensorboard)
            if ranks.leads and tensorboard:
                log_epochs(folder, read_metrics(folder)["epochs"])
            if ranks.leads:
                mark_latest(home, folder)
    return folder


@contextlib.contextmanager
def _grid_course(
    home: Work, options: dict[str, Any], settings: dict[str, Any], ranks: Ranks, device: torch.device
) -> Iterator[Course]:
    name, plan, start = plan_training(home.root, settings=settings, **options)
    views, tokens = VIEWS[plan.features], plan.features == "tokens"
    all_fresh = not plan.freeze_backbone and (plan.fresh_share == 1 or (plan.fresh_share > 0 and not views))
    if (unread := home.has_mixed_cuts() and not plan.any_puzzle) and not all_fresh:
        log.warning(f"{home.root}: only the first cut is used. Mixed cuts are for the recipe `large`.")
    with CachedPuzzles(home, views, plan.text, tokens, all_cuts=not (all_fresh or unread)) as data:
        if plan.any_puzzle and "pictures" not in data.puzzles:
            raise VlhsaError(f"{home.root}: holds no pictures to cut in other ways. Use the recipe `best`.")
        if plan.center == "data":
            plan = dataclasses.replace(plan, center=data.puzzles.header["center"])
        if options["rotate"] is None and data.rotate and not tokens:
            plan = with_turns(plan)
        if start:
            start.require_grid(data.grid)
            start.require_encoders(data.encoders(), home.root)
        batches = TrainingBatches(data, plan, ranks)

        def fit(folder: Path, tensorboard: bool) -> None:
            # A run that an earlier release began keeps the shape that it had.
            network = VLHSA(ModelConfig(**read_run(folder)["model"]))
            if start:
                network.start_from(start.network)
            _fit(folder, network.to(device), batches, ranks, start, tensorboard)

        yield _record(name, plan, model_config(plan, data, start), data, start), fit


def _record(name: str, recipe: Recipe, config: ModelConfig, data: CachedPuzzles, start: Trained | None) -> Record:
    facts = ("name", "kind", "grid", "gap", "jitter", "fingerprint")
    seen = training_captions(data.puzzles, data.captions)
    record: Record = {
        "name": name,
        "recipe": dataclasses.asdict(recipe),
        "model": dataclasses.asdict(config),
        "data": {key: data.puzzles.header[key] for key in facts} | {"captions": seen, "cuts": data.cuts.count},
        "encoders": data.encoders(),
        "init": start and {"run": start.folder.name, "checksum": start.note["checksum"]},
    }
    inputs = (
        data.puzzles.fingerprint,
        seen,
        list(map(encoder_key, data.encoders().values())),
        start and start.note["checksum"],
        *[data.cuts.count] * (data.cuts.count > 1),
        *["mixed"] * data.cuts.mixed,
    )
    return record | {
        "key": fingerprint(recipe.changes(), inputs),
        "trained_on": training_record(data.puzzles, start.folder if start else None),
    }


@keeping_batches()
def _fit(
    folder: Path, network: VLHSA, batches: TrainingBatches, ranks: Ranks, start: Trained | None, tensorboard: bool
) -> None:
    recipe, data = batches.recipe, batches.data

    def stored(name: str, write: Callable[[Path, CachedPuzzles, int], None]) -> ByCut:
        paths = [folder / (f"{name}-{cut}.h5" if cut else f"{name}.h5") for cut in range(data.cuts.count)]
        for cut, path in enumerate(paths):
            stores.callback(path.unlink, missing_ok=True)
            if ranks.leads:
                write(path, data, cut)
        ranks.wait()
        files = (ArrayFile(path, "Run the same command again.") for path in paths)
        return stores.enter_context(ByCut(data.cuts, files))

    # The best weights, the last with two moments, and the last again while it is replaced.
    require_space(folder / BEST, 7 * sum(weight.nbytes for weight in network.parameters()))
    with contextlib.ExitStack() as stores:
        recut, kept = batches.fresh_share == 1 and "pictures" in data.puzzles, None
        if network.patch_head is not None and start:
            projection, kept = read_projection(data.work), start.note["calibration"]
            network.requires_grad_(False)
            network.patch_head.requires_grad_(True).keep_projection(projection.mean, projection.axes)
            data.frozen_scores = frozen_scores(network, data, recipe.center)
        elif recipe.freeze_backbone:
            network.backbone.requires_grad_(False)
            data.backbone = stored("backbone", functools.partial(store_frozen, network=network, center=recipe.center))
        elif data.puzzles.shape("pieces")[2:] != (PIECE, PIECE, 3) and not recut:
            data.scaled = stored("scaled", store_scaled)
        trainable = sum(weight.numel() for weight in network.parameters() if weight.requires_grad)
        puzzles = f"{len(batches.rows):,} puzzles" + (f" in {data.cuts.count} cuts" if data.cuts.count > 1 else "")
        log.info(f"Training {folder}: {trainable:,} parameters, {puzzles}, on {describe_device(network.device)}.")
        Trainer(folder, Stepper(network, recipe, ranks), batches, kept).run(start is not None, tensorboard)
