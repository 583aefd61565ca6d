"""The fourth stage: fit the model to the cache. No frozen encoder is loaded."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..cache.arrays import ArrayFile, write_arrays
from ..cache.atomic import require_space
from ..cache.checkpoints import read_weights
from ..cache.versioned import Record, fingerprint
from ..errors import VlhsaError
from ..model.config import ModelConfig
from ..model.vlhsa import VLHSA
from .runtime.options import PathLike
from .runtime.progress import log, progress
from .runtime.ranks import Ranks, choose_device, join_ranks
from .scoring.examples import CachedPuzzles, deal
from .scoring.predict import batch_size
from .training.batches import TrainingBatches
from .training.loop import Trainer
from .training.recipe import SHAPE, Recipe, load_recipe, typed_settings
from .training.step import Stepper
from .work.caches import encoder_key, training_captions
from .work.folder import Work, as_flags
from .work.runs import BEST, RETRAIN, claim_run, find_weights, mark_latest, read_metrics
from .work.trained import Trained, load_trained

VIEWS = {"none": 0, "class": 1, "edges": 5}


def train(
    work: PathLike,
    *,
    recipe: PathLike | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    init: PathLike | None = None,
    freeze_backbone: bool = False,
    settings: Mapping[str, Any] | None = None,
    device: str | None = None,
) -> Path:
    """Train, and return the run's folder. The same call resumes an unfinished run and skips a finished one.

    `settings` override the recipe's. With `init`, the recipe defaults to that run's, or to `fast` for `bundled`.
    """
    home, ranks, chosen_device = Work(work), join_ranks(device), choose_device(device)
    options = {"recipe": recipe, "epochs": epochs, "seed": seed, "init": init}
    name, plan, start = plan_training(work, recipe, epochs, seed, init, freeze_backbone, settings)

    with CachedPuzzles(home, VIEWS[plan.features], plan.text) as data:
        for split in ("train", "val"):
            if not data.puzzles.rows(split):
                raise VlhsaError(f"{home.puzzles_path}: has no {split} puzzles. Prepare a source with more pictures.")
        if plan.center == "data":
            plan = dataclasses.replace(plan, center=data.puzzles.header["center"])
        config = model_config(plan, data)
        torch.manual_seed(plan.seed)
        network = VLHSA(config)
        if start:
            start.require_grid(data.grid)
            start.require_encoders(data.encoders(), home.root)
            network.start_from(start.network)
        batches = TrainingBatches(data, plan, ranks)
        record = _record(name, plan, config, data, start)
        folder = ranks.from_leader(claim_run(home, name, record) if ranks.leads else Path())
        with ranks.locked(home.root, folder.name):
            if read_metrics(folder)["finished"]:
                read_weights(folder / BEST, RETRAIN)
                log.info(f"{folder} is already trained. Change a setting or --seed for a new run.")
            else:
                if ranks.leads:
                    changes = [f"--set={key}={value}" for key, value in (settings or {}).items() if value is not None]
                    flags = as_flags(options | {"freeze_backbone": freeze_backbone}) + changes
                    home.remember(last_training={"run": folder.name, "flags": flags})
                _fit(folder, network.to(chosen_device), batches, ranks, pretrained=start is not None)
            if ranks.leads:
                mark_latest(home, folder)
    return folder


def plan_training(
    work: PathLike,
    recipe: PathLike | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    init: PathLike | None = None,
    freeze_backbone: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> tuple[str, Recipe, Trained | None]:
    """The run's name, its recipe with every override, and the model that it starts from."""
    start = load_trained(find_weights(init, Work(work)), torch.device("cpu")) if init else None
    flags = {"epochs": epochs, "seed": seed, "freeze_backbone": freeze_backbone or None}
    overrides = typed_settings(settings or {}) | typed_settings(flags)
    given = recipe or ("fast" if init in (None, "bundled") else None)
    if given is None and start:
        name, plan = (
            start.record["name"],
            Recipe(**start.record["recipe"] | {"freeze_backbone": False, "center": "data"}),
        )
    else:
        name, plan = re.sub(r"[^\w-]", "_", Path(given or "fast").stem), load_recipe(given or "fast")
    if start:
        shape = {key: start.record["recipe"][key] for key in SHAPE}
        if clashes := [key for key in SHAPE if overrides.get(key, shape[key]) != shape[key]]:
            raise VlhsaError(f"{start.folder}: has {clashes[0]} = {shape[clashes[0]]}, which --init cannot change.")
        overrides = shape | {"learning_rate": overrides.get("init_learning_rate", plan.init_learning_rate)} | overrides
    plan = dataclasses.replace(plan, **overrides)
    if plan.freeze_backbone and not start:
        raise VlhsaError("--freeze-backbone needs --init RUN: without it, the frozen weights would be random.")
    return name, plan, start


def model_config(recipe: Recipe, data: CachedPuzzles) -> ModelConfig:
    shared = {field.name for field in dataclasses.fields(ModelConfig)} & set(vars(recipe))
    return ModelConfig(
        **{name: getattr(recipe, name) for name in shared},
        fixed_cells=data.grid[0] * data.grid[1] if recipe.head == "fixed" else 0,
        feature_width=data.features.shape("features")[-1] if data.features else 0,
        feature_views=data.feature_views,
        features_optional=recipe.feature_dropout > 0,
        text_width=data.texts.shape("tokens")[-1] if data.texts else 0,
    )


def _record(name: str, recipe: Recipe, config: ModelConfig, data: CachedPuzzles, start: Trained | None) -> Record:
    facts = ("name", "kind", "grid", "gap", "jitter", "fingerprint")
    seen = training_captions(data.puzzles, data.captions)
    record: Record = {
        "name": name,
        "recipe": dataclasses.asdict(recipe),
        "model": dataclasses.asdict(config),
        "data": {key: data.puzzles.header[key] for key in facts} | {"captions": seen},
        "encoders": data.encoders(),
        "init": start and {"run": start.folder.name, "checksum": start.note["checksum"]},
    }
    inputs = (
        data.puzzles.fingerprint,
        seen,
        list(map(encoder_key, data.encoders().values())),
        start and start.note["checksum"],
    )
    # Settings at their defaults are left out, so that a run still resumes after a release adds one.
    chosen = {name: value for name, value in record["recipe"].items() if value != getattr(Recipe, name)}
    return record | {"key": fingerprint(chosen, inputs)}


def _fit(folder: Path, network: VLHSA, batches: TrainingBatches, ranks: Ranks, pretrained: bool) -> None:
    recipe, data, stored = batches.recipe, batches.data, folder / "backbone.h5"
    # The best weights, the last with two moments, and the last again while it is replaced.
    require_space(folder / BEST, 7 * sum(weight.nbytes for weight in network.parameters()))
    if recipe.freeze_backbone:
        network.backbone.requires_grad_(False)
        if ranks.leads:
            _store_backbone(stored, network, data, recipe.center)
        ranks.wait()
        data.backbone = ArrayFile(stored, "Run the same command again.")
    trainable = sum(weight.numel() for weight in network.parameters() if weight.requires_grad)
    log.info(f"Training {folder}: {trainable:,} parameters, {len(batches.rows):,} puzzles, on {network.device}.")
    try:
        Trainer(folder, Stepper(network, recipe, ranks), batches).run(pretrained)
    finally:
        if data.backbone:
            data.backbone.close()
            stored.unlink(missing_ok=True)


@torch.inference_mode()
def _store_backbone(path: Path, network: VLHSA, data: CachedPuzzles, center: str) -> None:
    """Run the frozen backbone once over each training and validation puzzle, in one shuffle of its slots."""
    network.eval()
    rows = range(1 + max(data.puzzles.rows("train") + data.puzzles.rows("val")))
    size = batch_size(network, data.grid[0] * data.grid[1])
    with write_arrays(path) as writer:
        for first in progress(rows[::size], "Running the frozen backbone"):
            chunk = rows[first : first + size]
            orders = [deal(data.puzzles.positions(r), data.grid, center, np.random.default_rng(r))[0] for r in chunk]
            pieces = torch.from_numpy(np.stack([data.pieces(row)[order] for row, order in zip(chunk, orders)]))
            outputs = network.backbone(pieces.to(network.device))
            if first == 0:
                require_space(path, len(rows) * sum(output[0].nbytes for output in outputs.values()))
            for name, output in outputs.items():
                writer.append(
                    name, np.stack([one[np.argsort(order)] for one, order in zip(output.cpu().numpy(), orders)])
                )
