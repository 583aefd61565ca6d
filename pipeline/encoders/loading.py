"""Load pretrained weights completely and at a known revision, or refuse."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional as F

from ...errors import VlhsaError
from ..runtime.progress import log
from .choice import REVISIONS

FLAGS = {"piece": "--piece-encoder", "caption": "--captioner", "text": "--text-encoder"}


class Source(NamedTuple):
    """A folder, or a hub model at a commit. With no commit, it is the one in the cache, or else the newest."""

    name: str
    revision: str | None
    offline: bool

    @property
    def options(self) -> dict[str, Any]:
        return {"revision": self.revision, "local_files_only": self.offline}

    def get(self, kind: Any, **options: Any) -> Any:
        return kind.from_pretrained(self.name, **self.options, **options)

    def model(self, kind: Any, device: torch.device) -> Any:
        model, found = self.get(kind, output_loading_info=True, dtype=torch.float32)
        # We never read a pooler, and many checkpoints leave it out.
        if missing := sorted(key for key in found["missing_keys"] if not key.startswith("pooler.")):
            raise ValueError(f"{len(missing)} weights are missing and would be random, such as {missing[0]}")
        return model.eval().requires_grad_(False).to(device)

    def tokenizer(self) -> Any:
        from transformers import AutoTokenizer

        # Without its files, the library makes one that knows no word.
        if len(tokenizer := self.get(AutoTokenizer)) <= len(tokenizer.all_special_ids):
            raise FileNotFoundError("its tokenizer is missing")
        return tokenizer

    def commit(self) -> str | None:
        """Of a transformers model that has been loaded. A folder has none."""
        from huggingface_hub import hf_hub_download

        if Path(self.name).is_dir():
            return None
        return Path(
            hf_hub_download(self.name, "config.json", revision=self.revision, local_files_only=True)
        ).parent.name


def load(role: str, name: str, revision: str | None, build: Callable[[Source], None]) -> None:
    """The cache is tried first, because a hub that is out of reach takes long to say so."""
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    source = Source(name, revision or REVISIONS.get(name), offline=True)
    try:
        if name.startswith(("/", ".", "~")) and not Path(name).is_dir():
            raise FileNotFoundError("there is no such folder")
        if not Path(name).is_dir():
            with contextlib.suppress(Exception):
                return build(source)
            log.info(f"Downloading {name}, once.")
        build(source._replace(offline=False))
    except Exception as error:  # The hub and model libraries raise all kinds.
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
        raise VlhsaError(
            f"Cannot load the {role} encoder {name}: {cause}\n"
            f"Use `--encoders light` for small public models, or `{FLAGS[role]} FOLDER` for a local copy."
        ) from error


class Pixels:
    """Resize and normalise whole pictures. A processor's centre crop would cut off the edges that matter."""

    def __init__(self, source: Source, size: int, device: torch.device) -> None:
        from transformers import AutoImageProcessor

        processor = source.get(AutoImageProcessor)
        self.size, self.device = size, device
        self.mean = torch.tensor(processor.image_mean, device=device)[:, None, None]
        self.std = torch.tensor(processor.image_std, device=device)[:, None, None]

    def __call__(self, pictures: np.ndarray) -> torch.Tensor:
        pixels = torch.tensor(np.ascontiguousarray(pictures[..., :3]), device=self.device).permute(0, 3, 1, 2) / 255
        pixels = F.interpolate(pixels, (self.size, self.size), mode="bicubic", antialias=True).clamp(0, 1)
        return (pixels - self.mean) / self.std
