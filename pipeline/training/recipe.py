"""Recipes: everything that decides what a training run does. They are TOML files, which flags override."""

import dataclasses
import difflib
import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import VlhsaError
from ..encoders.choice import MAE
from ..pictures.geometry import PRESETS
from ..runtime.options import PathLike, at_least, one_of
from ..runtime.text import read_text

FOLDER = Path(__file__).with_name("recipes")
# A run that starts from another's weights takes these from it.
SHAPE = ("embedding", "width", "depth", "heads", "global_depth", "head", "seams")
# And it keeps these, to which it may add.
GROWING = ("masks", "uneven_light", "refinement")
CHOICES = {
    "embedding": ["patch", "conv"],
    "features": ["none", "class", "edges", "tokens"],
    "head": ["fixed", "coordinates"],
    "optimizer": ["adamw", "muon"],
    "schedule": ["cosine", "plateau", "linear"],
    "select_by": ["piece", "loss"],
    "center": ["data", "fixed", "free"],
}
COUNTS = ("width", "depth", "heads", "global_depth", "epochs", "batch_size")
SHARES = (
    "dropout",
    "drop_path",
    "label_smoothing",
    "layout_share",
    "color_jitter",
    "caption_dropout",
    "feature_dropout",
    "feature_masking",
    "fresh_share",
    "wear",
    "incomplete_share",
    "masked_share",
    "lit_share",
    "turned_share",
    "combined_share",
    "generated_share",
    "rescaled_share",
)


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The defaults are the paper's. docs/training.md describes each setting."""

    embedding: str = "patch"
    width: int = 256
    depth: int = 24
    heads: int = 8
    global_depth: int = 2
    features: str = "class"
    text: bool = True
    token_alignment: bool = True
    region_alignment: bool = True
    global_alignment: bool = True
    second_regions: bool = False
    head: str = "fixed"
    seams: bool = False
    masks: bool = False
    uneven_light: bool = False
    refinement: int = 0
    dropout: float = 0.1
    drop_path: float = 0.1

    label_smoothing: float = 0.08
    alignment_weight: float = 0.1
    token_weight: float = 1.0
    pair_weight: float = 0.1
    layout_share: float = 0.0

    epochs: int = 50
    batch_size: int = 32
    optimizer: str = "adamw"
    learning_rate: float = 1e-3
    init_learning_rate: float = 1e-3
    weight_decay: float = 1e-4
    clip_norm: float = 0.0
    schedule: str = "cosine"
    select_by: str = "piece"
    freeze_backbone: bool = False
    seed: int = 0

    center: str = "data"
    color_jitter: float = 0.2
    caption_dropout: float = 0.0
    feature_dropout: float = 0.0
    feature_masking: float = 0.0
    fresh_share: float = 0.0
    geometries: str = ""
    wear: float = 0.0
    incomplete_share: float = 0.0
    masked_share: float = 0.0
    lit_share: float = 0.0
    turned_share: float = 0.0
    generated_share: float = 0.0
    rescaled_share: float = 0.0
    validation_cuts: int = 2
    combined_share: float = 0.0
    patience: int = 0
    outlines: bool = False
    any_puzzle: bool = False
    judge_encoder: str = MAE

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            one_of(name, getattr(self, name), choices)
        for name, value in dataclasses.asdict(self).items():
            if not isinstance(value, str):
                at_least(name, value, 1 if name in COUNTS else 0)
            if name in SHARES and value > 1:
                raise VlhsaError(f"{name} must be 0 to 1, not {value}.")
        for geometry in self.geometries.split():
            one_of("Each of geometries", geometry, [*PRESETS, "random"])
        if self.width % self.heads:
            raise VlhsaError(f"width ({self.width}) must be a multiple of heads ({self.heads}).")
        if self.head == "fixed" and (self.geometries or self.incomplete_share):
            raise VlhsaError('geometries and incomplete_share need head = "coordinates".')
        if self.uneven_light and not self.seams:
            raise VlhsaError("uneven_light needs seams = true.")
        if self.turned_share and not (self.seams and self.head == "coordinates"):
            raise VlhsaError('Turned pieces need seams = true and head = "coordinates", as in the recipe `fast`.')
        if self.features == "tokens" and (self.turned_share or self.geometries or self.fresh_share):
            raise VlhsaError('features = "tokens" trains on cached, upright cuts: no turns, geometries or fresh_share.')
        if self.any_puzzle and (self.features != "tokens" or self.center != "free"):
            raise VlhsaError('any_puzzle needs features = "tokens" and center = "free", as in the recipe `large`.')
        if self.turned_share and self.freeze_backbone:
            raise VlhsaError("Turned pieces cannot be trained with --freeze-backbone, which sees each piece once.")

    def changes(self) -> dict[str, Any]:
        """What identifies a run. Defaults are left out, so that it still resumes after a release adds a setting."""
        return {name: value for name, value in vars(self).items() if value != getattr(Recipe, name)}


def _typed(name: str, value: Any) -> Any:
    defaults = dataclasses.asdict(Recipe())
    if name not in defaults:
        close = difflib.get_close_matches(name, defaults, 1)
        raise VlhsaError(f"{name!r} is not a recipe setting." + (f" Did you mean {close[0]}?" if close else ""))
    kind = type(defaults[name])
    try:
        if isinstance(value, str) and kind is not str:
            value = {"true": True, "false": False}[value.lower()] if kind is bool else kind(value)
        if type(value) is kind or (kind is float and type(value) is int and math.isfinite(value)):
            return kind(value)
    except (KeyError, ValueError):
        pass
    wanted = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[kind]
    raise VlhsaError(f"{name} must be {wanted}, not {value!r}.")


def typed_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Check names and types. Values may be text, as they are on the command line. None means not given."""
    named = {name.replace("-", "_"): value for name, value in settings.items() if value is not None}
    return {name: _typed(name, value) for name, value in named.items()}


def run_name(recipe: PathLike) -> str:
    return re.sub(r"[^\w-]", "_", Path(recipe).stem)


def load_recipe(name: PathLike) -> Recipe:
    """A built-in recipe, or a TOML file. A file's `base` names the built-in one that it changes, by default `fast`."""
    built_in = {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
    path = built_in.get(str(name), Path(name))
    if not path.is_file():
        raise VlhsaError(f"{name}: is neither a TOML file nor a recipe ({', '.join(built_in)}).")
    try:
        settings = tomllib.loads(read_text(path))
        base = settings.pop("base", None if path.parent == FOLDER else "fast")
        one_of("base", base, list(built_in))
        return dataclasses.replace(load_recipe(base) if base else Recipe(), **typed_settings(settings))
    except (ValueError, VlhsaError) as error:
        raise VlhsaError(f"{path}: {error}") from error
