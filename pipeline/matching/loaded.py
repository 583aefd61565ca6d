"""A loaded model, with the frozen encoders that it reads."""

import functools
from pathlib import Path

import torch

from ...errors import VlhsaError
from ...model.outlines.network import OutlineNetwork
from ..encoders.choice import identity
from ..encoders.pieces import PieceEncoder
from ..encoders.projection import Projection
from ..encoders.text import TextEncoder
from ..runtime.devices import choose_device
from ..runtime.options import PathLike
from ..work.outline_runs import BUNDLED_OUTLINES, is_outline_run, load_outlines
from ..work.runs import find_weights
from ..work.trained import Trained, load_trained


def load_model(model: PathLike, device: str | None) -> "Model":
    weights = find_weights(model).resolve()
    return _cached_model(weights, weights.stat().st_mtime_ns, choose_device(device))


@functools.lru_cache(maxsize=2)
def _cached_model(weights: Path, modified: int, device: torch.device) -> "Model":
    if is_outline_run(weights.parent):
        return Model(load_trained(find_weights("bundled"), device), weights)
    return Model(load_trained(weights, device))


class Model:
    """A run serves grids or free-form pieces, and the bundled one serves the other. Parts load when first needed."""

    def __init__(self, trained: Trained, outline_weights: Path = BUNDLED_OUTLINES) -> None:
        self.outline_weights = outline_weights
        self.trained, self.network, self.config = trained, trained.network, trained.network.config

    @functools.cached_property
    def outlines(self) -> OutlineNetwork:
        return load_outlines(self.outline_weights, self.network.device)

    def _encoder_name(self, role: str) -> str:
        made_by = self.trained.record["encoders"][role]
        if identity(made_by["name"]) != made_by["identity"]:
            raise VlhsaError(f"{made_by['name']}: has moved or changed since {self.trained.folder} was trained on it.")
        return made_by["name"]

    @functools.cached_property
    def piece_encoder(self) -> PieceEncoder:
        size = self.trained.record["encoders"]["pieces"]["input_size"]
        return PieceEncoder(self._encoder_name("pieces"), size, self.network.device)

    @functools.cached_property
    def projection(self) -> Projection:
        head, layers = self.network.patch_head, self.trained.record["encoders"]["pieces"]["layers"]
        assert head is not None
        mean, axes = (buffer.cpu().contiguous().numpy() for buffer in (head.token_mean, head.token_axes))
        return Projection(tuple(layers), mean, axes)

    @functools.cached_property
    def text_encoder(self) -> TextEncoder:
        return TextEncoder(self._encoder_name("text"), self.network.device)
