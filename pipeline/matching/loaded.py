"""A loaded model, with the frozen encoders that it reads."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch
from PIL import Image

from ...cache.checkpoints import read_weights
from ...errors import VlhsaError
from ...model.ink import InkNetwork
from ...model.outlines.network import OutlineNetwork
from ...model.patches.way_up import every_turn_logits
from ..encoders.choice import identity
from ..encoders.pieces import PieceEncoder
from ..encoders.projection import Projection
from ..encoders.text import TextEncoder
from ..pictures.damage import every_turn
from ..runtime.devices import choose_device
from ..runtime.options import PathLike
from ..work.fits import Fits, fits_of
from ..work.ink_runs import BUNDLED_INK, is_ink_run, load_ink
from ..work.outline_runs import BUNDLED_OUTLINES, is_outline_run, load_outlines
from ..work.runs import find_weights
from ..work.trained import Trained, load_trained
from .looks import network_looks
from .sides.judge import Judge

if TYPE_CHECKING:
    from .outlines.judge import SeamJudge

# Along each side of a picture whose way up is judged. Stored probes rest on this.
WHOLE_PATCHES = 11
NEEDS_ENCODER = (
    "The model {} needs it, and downloads it on first use. Connect to the internet once, or set HF_HOME to a copy of "
    "the Hugging Face cache of a machine that has it. `--model bundled` needs no download."
)


def load_model(model: PathLike, device: str | None) -> "Model":
    weights = find_weights(model).resolve()
    return _cached_model(weights, weights.stat().st_mtime_ns, choose_device(device))


@functools.lru_cache(maxsize=2)
def _cached_model(weights: Path, modified: int, device: torch.device) -> "Model":
    if is_ink_run(weights.parent):
        return Model(load_trained(find_weights("bundled"), device), ink_weights=weights)
    if is_outline_run(weights.parent):
        return Model(load_trained(find_weights("bundled"), device), weights)
    return Model(load_trained(weights, device))


class Model:
    """A run serves grids, free-form pieces or documents, and the bundled ones the rest. Parts load when needed."""

    def __init__(
        self, trained: Trained, outline_weights: Path = BUNDLED_OUTLINES, ink_weights: Path = BUNDLED_INK
    ) -> None:
        self.outline_weights, self.ink_weights = outline_weights, ink_weights
        self.trained, self.network, self.config = trained, trained.network, trained.network.config

    @functools.cached_property
    def outlines(self) -> OutlineNetwork:
        return load_outlines(self.outline_weights, self.network.device)

    @functools.cached_property
    def ink(self) -> InkNetwork:
        return load_ink(self.ink_weights, self.network.device)

    @functools.cached_property
    def judge(self) -> Judge | None:
        record = self.trained.note.get("judge")
        return Judge(device=self.network.device, **record) if record else None

    @functools.cached_property
    def seam_judge(self) -> "SeamJudge | None":
        from .outlines.judge import JUDGE_FILE, seam_features  # Most grids never load OpenCV.

        if not (path := self.trained.folder / JUDGE_FILE).exists():
            return None
        weights = read_weights(path, "Install vlhsa again.")[0]["weights"]
        return lambda views: seam_features(self.piece_encoder, views).numpy() @ weights

    @functools.cached_property
    def fits(self) -> Fits:
        return fits_of(self.trained.note, find_weights("bundled"))

    def looks(self, picture: Image.Image) -> np.ndarray:
        """Log-odds that an RGB picture needs each anticlockwise quarter turn."""
        if self.config.any_puzzle and (head := self.network.patch_head):
            features = self.whole_features(picture)
            return every_turn_logits(torch.from_numpy(features), head.way_up.cpu()).double().numpy()
        return network_looks(self.network, picture) if self.config.turns else np.zeros(4)

    def whole_features(self, picture: Image.Image) -> np.ndarray:
        """(4, views, width), of an RGB picture at each turn."""
        encoder = self.piece_encoder.resized(max(WHOLE_PATCHES, self.piece_encoder.side))
        return encoder(every_turn(np.asarray(picture.resize((encoder.size,) * 2))[None]))

    def tokens(self, squares: np.ndarray, turned: bool) -> np.ndarray:
        """A frozen encoder sees a turned piece as another one, so each is then shown at every turn."""
        return self.piece_encoder.with_tokens(every_turn(squares) if turned else squares, self.projection)[1]

    @contextlib.contextmanager
    def _encoder_name(self, role: str) -> Iterator[tuple[str, str | None]]:
        """With the revision on the hub that the model was trained on."""
        made_by = self.trained.record["encoders"][role]
        if identity(made_by["name"]) != made_by["identity"]:
            raise VlhsaError(f"{made_by['name']}: has moved or changed since {self.trained.folder} was trained on it.")
        try:
            yield made_by["name"], made_by.get("revision")
        except VlhsaError as error:
            # The advice for the pipeline's stages, to choose another encoder, does not fit a trained model.
            raise VlhsaError(
                f"{str(error).splitlines()[0]}\n{NEEDS_ENCODER.format(self.trained.folder.name)}"
            ) from error

    @functools.cached_property
    def piece_encoder(self) -> PieceEncoder:
        size = self.trained.record["encoders"]["pieces"]["input_size"]
        with self._encoder_name("pieces") as (name, revision):
            return PieceEncoder(name, size, self.network.device, revision=revision)

    @functools.cached_property
    def projection(self) -> Projection:
        head, layers = self.network.patch_head, self.trained.record["encoders"]["pieces"]["layers"]
        assert head is not None
        mean, axes = (buffer.cpu().contiguous().numpy() for buffer in (head.token_mean, head.token_axes))
        return Projection(tuple(layers), mean, axes)

    @functools.cached_property
    def text_encoder(self) -> TextEncoder:
        with self._encoder_name("text") as (name, revision):
            return TextEncoder(name, self.network.device, revision)
