"""A trained model on disk and in memory."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path

import torch

from ...cache.checkpoints import Weights, read_weights
from ...cache.versioned import Damaged, Record
from ...errors import VlhsaError
from ...model.config import ModelConfig
from ...model.decoding.confidence import Calibration
from ...model.layers import Layer
from ...model.paper.hierarchy import Levels
from ...model.vlhsa import VLHSA
from ..pictures.geometry import Grid
from ..runtime.options import one_of
from .caches import encoder_key
from .folder import command
from .runs import RECORD, RETRAIN, own_levels, read_run


def as_weights(state: Mapping[str, torch.Tensor]) -> Weights:
    return {name: value.detach().cpu().numpy() for name, value in state.items()}


def as_tensors(weights: Weights) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(array) for name, array in weights.items()}


@dataclasses.dataclass(frozen=True)
class Trained:
    folder: Path
    network: VLHSA
    record: Record  # run.json
    note: Record  # stored with the weights: epoch, checksum, calibration

    def choose_decoder(self, decoder: str | None) -> str:
        one_of("--decoder", decoder, ["hungarian", "joint"])
        if decoder == "joint" and not self.network.config.seams:
            raise VlhsaError(f"{self.folder}: has no seam scores for the joint decoder. Use --decoder hungarian.")
        return decoder or ("joint" if self.network.config.seams else "hungarian")

    def calibration(self, decoder: str) -> Calibration:
        return Calibration(**self.note["calibration"][decoder])

    @property
    def only_grid(self) -> Grid | None:
        return tuple(self.record["data"]["grid"]) if self.network.config.fixed_cells else None

    def require_grid(self, grid: Grid) -> None:
        if (own := self.only_grid) and own != grid:
            raise VlhsaError(
                f"{self.folder}: solves only {own[0]}x{own[1]} puzzles, not {grid[0]}x{grid[1]}. "
                "Use `--model bundled`, or `vlhsa train` on this grid."
            )

    def require_turns(self, decoder: str = "joint") -> None:
        if not self.network.config.turns:
            raise VlhsaError(
                f"{self.folder}: was not trained on turned pieces. Use `--model bundled`, or `vlhsa train --rotate`."
            )
        if decoder != "joint":
            raise VlhsaError("Turned pieces need the joint decoder. Leave out --decoder.")

    def require_encoders(self, cached: Mapping[str, Record], work: Path) -> None:
        """Features from another encoder would have the right shape and the wrong meaning."""
        for role, flag in (("pieces", "--piece-encoder"), ("text", "--text-encoder")):
            own, theirs = self.record["encoders"].get(role), cached.get(role)
            if not own or not theirs:
                continue
            if encoder_key(own)[:2] != encoder_key(theirs)[:2]:
                size = ["--input-size", own["input_size"]] if "input_size" in own else []
                raise VlhsaError(
                    f"{self.folder}: was trained on another {role} encoder than the cache in {work} holds. "
                    f"Run `{command('extract-features', work, flag, own['name'], *size)}`, "
                    f"or `{command('train', work)}`."
                )
            if "revision" in own and theirs.get("revision", own["revision"]) != own["revision"]:
                raise VlhsaError(
                    f"{self.folder}: was trained on another revision of {own['name']} than the cache in {work} holds. "
                    f'Retrain, or set it to {own["revision"]} under "revisions" in work.json there, and extract again.'
                )
            if "projection" in own and "projection" in theirs and own["projection"] != theirs["projection"]:
                raise VlhsaError(
                    f"{self.folder}: was trained on tokens of another projection than those in {work}. Copy the "
                    f"projection.h5 of its own work folder there and run `{command('extract-features', work)}`, "
                    "or retrain."
                )


def load_network(
    make: Callable[[], Layer], weights_path: Path, device: torch.device, remedy: str = RETRAIN
) -> tuple[Layer, Record]:
    """A run's network, and the note that is stored with its weights."""
    weights, note = read_weights(weights_path, RETRAIN)
    try:
        with torch.random.fork_rng(devices=[]):
            network = make()
        network.load_state_dict(as_tensors({name: array for name, array in weights.items() if "/" not in name}))
    except (TypeError, ValueError, RuntimeError, AssertionError) as error:
        raise Damaged(f"{weights_path}: does not fit the {RECORD} beside it. {remedy}") from error
    return network.to(device).eval(), note


def load_trained(weights_path: Path, device: torch.device, levels: Levels | None = None) -> Trained:
    """Of `levels`, it copies those that the run was trained with."""
    record, given = read_run(weights_path.parent), levels or {}
    needed = own_levels(record)
    shown = "levels={" + ", ".join(f'"{name}": {kind}(...)' for name, kind in needed.items()) + "}"
    if not all(isinstance(given.get(name), torch.nn.Module) for name in needed):
        raise VlhsaError(
            f"{weights_path.parent}: was trained with modules of your own, whose code a run does not hold. "
            f"In Python, give `vlhsa.load(RUN, {shown})` to `evaluate` or `solve` as the model."
        )
    network, note = load_network(
        lambda: VLHSA(ModelConfig(**record["model"]), {name: copy.deepcopy(given[name]) for name in needed}),
        weights_path,
        device,
        f"Pass {shown} of the same shape as in training." if needed else RETRAIN,
    )
    return Trained(weights_path.parent, network, record, note)
