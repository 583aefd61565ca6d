"""From `train`'s arguments to a recipe and a model's shape."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import torch

from ...errors import VlhsaError
from ...model.config import ModelConfig
from ...model.paper.hierarchy import Levels
from ..runtime.options import PathLike
from ..scoring.examples import CachedPuzzles
from ..work.folder import Work
from ..work.projections import read_projection
from ..work.runs import find_model, find_weights, own_levels
from ..work.trained import Trained, load_trained
from .recipe import GROWING, SHAPE, Recipe, load_recipe, run_name, typed_settings

VIEWS = {"none": 0, "class": 1, "edges": 5, "tokens": 0}
PATCH_HEAD = ("token_alignment", "region_alignment", "global_alignment", "second_regions", "dropout", "feature_masking")
# Half of the batches stay upright, so that one model serves both kinds of puzzle.
TURNED_SHARE = 0.5


def plan_training(
    work: PathLike,
    *,
    recipe: PathLike | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    init: PathLike | None = None,
    freeze_backbone: bool = False,
    rotate: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    levels: Levels | None = None,
) -> tuple[str, Recipe, Trained | None]:
    """The run's name, its final recipe, and the model that it starts from. It takes what `train` takes."""
    start = load_trained(find_model(init, Work(work), torn=False), torch.device("cpu"), levels) if init else None
    flags = {"epochs": epochs, "seed": seed, "freeze_backbone": freeze_backbone or None}
    overrides = typed_settings(settings or {}) | typed_settings(flags)
    given = recipe or ("fast" if init in (None, "bundled") else None)
    if given is None and start:
        name, plan = (
            start.record["name"],
            Recipe(**start.record["recipe"] | {"freeze_backbone": False, "center": "data"}),
        )
    else:
        name, plan = run_name(given or "fast"), load_recipe(given or "fast")
    if overrides.get("features", plan.features) == "tokens":
        start = _fit_to_freeze(start or load_trained(find_weights("bundled"), torch.device("cpu")))
    if start:
        shape = {key: start.record["recipe"][key] for key in SHAPE}
        if clashes := [key for key in SHAPE if overrides.get(key, shape[key]) != shape[key]]:
            raise VlhsaError(f"{start.folder}: has {clashes[0]} = {shape[clashes[0]]}, which --init cannot change.")
        shape |= {key: max(getattr(start.network.config, key), getattr(plan, key)) for key in GROWING}
        overrides = shape | {"learning_rate": overrides.get("init_learning_rate", plan.init_learning_rate)} | overrides
    plan = dataclasses.replace(plan, **overrides)
    if plan.outlines:
        raise VlhsaError("The recipe `outlines` needs a work folder prepared with `--geometry fragments` or its like.")
    if rotate is not None:
        plan = with_turns(plan) if rotate else dataclasses.replace(plan, turned_share=0.0)
    if plan.freeze_backbone and not start:
        raise VlhsaError("--freeze-backbone needs --init RUN: without it, the frozen weights would be random.")
    return name, plan, start


def _fit_to_freeze(start: Trained) -> Trained:
    config = start.network.config
    if own_levels(start.record) and not config.patch_width:
        raise VlhsaError(f"{start.folder}: has levels of your own, so it cannot carry a head on patch tokens.")
    reads_more = config.feature_width or (config.text_width and not config.patch_width)
    if reads_more or config.fixed_cells or not (config.seams and start.network.global_level):
        raise VlhsaError(
            f"{start.folder}: cannot carry a head on patch tokens. That needs a model with seams that reads pixels "
            "alone: `bundled`, or a run of the recipe `upright` or `bundled`."
        )
    return start


def with_turns(recipe: Recipe) -> Recipe:
    return dataclasses.replace(recipe, turned_share=recipe.turned_share or TURNED_SHARE)


def model_config(recipe: Recipe, data: CachedPuzzles, start: Trained | None = None) -> ModelConfig:
    text_width = data.texts.shape("tokens")[-1] if data.texts else 0
    if data.tokens and start:
        projection = read_projection(data.work)
        encoder_width = len(projection.axes) // len(projection.layers)
        return dataclasses.replace(
            start.network.config,
            **{name: getattr(recipe, name) for name in PATCH_HEAD},
            text_width=text_width,
            patch_side=len(projection.mean),
            patch_inputs=projection.axes.shape[0],
            patch_width=projection.axes.shape[1],
            whole_width=recipe.any_puzzle * VIEWS["edges"] * encoder_width,
        )
    shared = {field.name for field in dataclasses.fields(ModelConfig)} & set(vars(recipe)) - {"masks"}
    return ModelConfig(
        **{name: getattr(recipe, name) for name in shared},
        fixed_cells=data.grid[0] * data.grid[1] if recipe.head == "fixed" else 0,
        feature_width=data.features.first.shape("features")[-1] if data.features else 0,
        feature_views=data.feature_views,
        features_optional=recipe.feature_dropout > 0,
        masks=recipe.masks
        or ((data.masked or recipe.masked_share > 0) and (recipe.seams or recipe.embedding == "conv")),
        turns=recipe.turned_share > 0,
        text_width=text_width,
    )
