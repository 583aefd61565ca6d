"""The fourth stage: fit the model to the cache. No epoch needs a frozen encoder."""

import contextlib
import copy
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, overload

import torch

from ..cache.arrays import ArrayFile
from ..cache.atomic import require_space
from ..cache.checkpoints import read_weights
from ..cache.versioned import Record, fingerprint
from ..errors import VlhsaError
from ..model.config import ModelConfig
from ..model.paper.hierarchy import Levels
from ..model.sizes import PIECE
from ..model.vlhsa import VLHSA
from .pictures.tearing.geometries import SHREDDINGS
from .runtime.allocator import keeping_batches
from .runtime.devices import choose_device, describe_device
from .runtime.options import PathLike, at_least
from .runtime.progress import log
from .runtime.ranks import Ranks, join_ranks
from .scoring.examples import CachedPuzzles
from .training.batches import TrainingBatches
from .training.blending import frozen_scores
from .training.loop import Trainer
from .training.own_parts import Losses, OwnParts
from .training.plan import VIEWS, model_config, plan_training, with_turns
from .training.recipe import Recipe
from .training.step import Stepper
from .training.stores import store_frozen, store_scaled
from .training.tensorboard import log_epochs, require_tensorboard
from .work.caches import encoder_key, training_captions
from .work.code_version import code_version
from .work.cuts import ByCut
from .work.folder import Work, as_flags, command
from .work.projections import read_projection
from .work.runs import BEST, LAST, RETRAIN, claim_run, mark_latest, other_code, read_metrics, read_run, record_code
from .work.seen import training_record
from .work.trained import Trained

# A run's record, and what trains it in its folder, with or without TensorBoard.
Course = tuple[Record, Callable[[Path, bool], None]]


@overload
def train(work: PathLike, *, seeds: int, **options: Any) -> list[Path]: ...
@overload
def train(work: PathLike, *, seeds: None = None, **options: Any) -> Path: ...
def train(  # type: ignore[misc]
    work: PathLike,
    *,
    recipe: PathLike | None = None,
    epochs: int | None = None,
    batch_size: int | None = None,
    lr: float | None = None,
    seed: int | None = None,
    seeds: int | None = None,
    init: PathLike | None = None,
    freeze_backbone: bool = False,
    rotate: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    losses: Losses | None = None,
    levels: Levels | None = None,
    afresh: bool | None = None,
    tensorboard: bool = False,
    device: str | None = None,
) -> Path | list[Path]:
    """Train, and return the run's folder. The same call resumes an unfinished run and skips a finished one.

    `settings` override the recipe's. With `init`, the recipe defaults to that run's, or to `fast` for `bundled`.
    A folder of free-form fragments takes the recipe `outlines`, and one of strips or shreds `ink`.
    `rotate` trains on turned pieces too. It defaults to what `prepare` was told.
    `seeds` trains so many runs with consecutive seeds, and returns a list of their folders.
    `tensorboard` also logs each epoch in the run's folder, for `tensorboard --logdir WORK/runs`.

    `losses` maps names to functions of `Outputs` and a `Batch`, whose values are added to the training loss.
    `levels` maps "token", "region" or "global" to a module, a copy of which is trained in place of that level.
    `afresh` starts a new run even if there is one with the same settings. With `losses` or `levels` that is the
    default, since we cannot tell whether they have changed. Pass `afresh=False` to resume such a run.
    """
    if tensorboard:
        require_tensorboard()
    at_least("--seeds", seeds, 1)
    own, direct = OwnParts(losses or {}, levels or {}), {"batch_size": batch_size, "learning_rate": lr}
    changes = {name: value for name, value in [*(settings or {}).items(), *direct.items()] if value is not None}
    options: dict[str, Any] = {"recipe": recipe, "epochs": epochs, "seed": seed, "init": init}
    options |= {"freeze_backbone": freeze_backbone, "rotate": rotate}
    afresh = bool(own) if afresh is None else afresh
    if seeds is None:
        return _train_run(Work(work), options, changes, own, afresh, tensorboard, device)
    Work(work).puzzles().close()
    first = plan_training(work, settings=changes, levels=own.levels, **options)[1].seed
    return [
        _train_run(Work(work), options | {"seed": one}, changes, own, afresh, tensorboard, device)
        for one in range(first, first + seeds)
    ]


def _train_run(
    home: Work,
    options: dict[str, Any],
    settings: dict[str, Any],
    own: OwnParts,
    afresh: bool,
    tensorboard: bool,
    device: str | None,
) -> Path:
    ranks, chosen_device = join_ranks(device), choose_device(device)
    with home.puzzles(torn_too=True) as puzzles:
        for split in ("train", "val"):
            if not puzzles.rows(split):
                raise VlhsaError(f"{home.puzzles_path}: has no {split} puzzles. Prepare a source with more pictures.")
        if own and puzzles.tearing:
            raise VlhsaError(f"{home.root}: holds no puzzles on a grid, which `losses` and `levels` are for.")
        course: Callable[..., contextlib.AbstractContextManager[Course]] = functools.partial(_grid_course, own=own)
        if puzzles.tearing in SHREDDINGS:
            from .training.ink.course import ink_course as course
        elif puzzles.tearing:
            from .training.outlines.course import outline_course as course

    flags = as_flags(options | {"tensorboard": tensorboard}) + ["--no-rotate"] * (options["rotate"] is False)
    flags += [f"--set={key}={value}" for key, value in settings.items()]
    again = "pass afresh=True" if own else f"run `{command('train', home.root, *flags, '--afresh')}`"
    with course(home, options, settings, ranks, chosen_device) as (record, fit):
        folder = ranks.from_leader(claim_run(home, record["name"], record, afresh) if ranks.leads else Path())
        with ranks.locked(home.root, folder.name):
            if read_metrics(folder)["finished"]:
                read_weights(folder / BEST, RETRAIN)
                if ranks.leads:
                    _tell_of_earlier_run(folder, "is already trained", again)
            else:
                if ranks.leads:
                    if (folder / LAST).exists():
                        _tell_of_earlier_run(folder, "is partly trained", again)
                    record_code(folder)
                    home.remember(last_training={"run": folder.name, "flags": flags})
                torch.manual_seed(record["recipe"]["seed"])
                fit(folder, tensorboard)
            if ranks.leads and tensorboard:
                log_epochs(folder, read_metrics(folder)["epochs"])
            if ranks.leads:
                mark_latest(home, folder)
    return folder


def _tell_of_earlier_run(folder: Path, state: str, again: str) -> None:
    remedy = f"To train it afresh as a new run, {again}."
    if versions := other_code(folder):
        log.warning(f"{folder} {state}, by other code ({', '.join(versions)}; this is {code_version()}). {remedy}")
    else:
        log.info(f"{folder} {state}. {remedy}")


@contextlib.contextmanager
def _grid_course(
    home: Work, options: dict[str, Any], settings: dict[str, Any], ranks: Ranks, device: torch.device, own: OwnParts
) -> Iterator[Course]:
    name, plan, start = plan_training(home.root, settings=settings, levels=own.levels, **options)
    own.require_places(plan)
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
            network = VLHSA(ModelConfig(**read_run(folder)["model"]), copy.deepcopy(own.levels))
            if start:
                network.start_from(start.network)
            _fit(folder, network.to(device), batches, ranks, start, own, tensorboard)

        record = _record(name, plan, model_config(plan, data, start), data, start)
        if own:
            record |= {"own": own.record(), "key": fingerprint(record["key"], own.record())}
        yield record, fit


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
    folder: Path,
    network: VLHSA,
    batches: TrainingBatches,
    ranks: Ranks,
    start: Trained | None,
    own: OwnParts,
    tensorboard: bool,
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
        Trainer(folder, Stepper(network, recipe, ranks, own), batches, kept).run(start is not None, tensorboard)
