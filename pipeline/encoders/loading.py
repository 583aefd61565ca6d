"""Load pretrained weights completely, or refuse."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional as F

from ...errors import VlhsaError

FLAGS = {"piece": "--piece-encoder", "caption": "--captioner", "text": "--text-encoder"}


@contextlib.contextmanager
def loading(role: str, name: str) -> Iterator[None]:
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        if name.startswith(("/", ".", "~")) and not Path(name).is_dir():
            raise FileNotFoundError("there is no such folder")
        yield
    except Exception as error:  # The hub and model libraries raise all kinds.
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
        raise VlhsaError(
            f"Cannot load the {role} encoder {name}: {cause}\n"
            f"Use `--encoders light` for small public models, or `{FLAGS[role]} FOLDER` for a local copy."
        ) from error


def pretrained(kind: Any, name: str, device: torch.device) -> Any:
    model, found = kind.from_pretrained(name, output_loading_info=True, dtype=torch.float32)
    # We never read a pooler, and many checkpoints leave it out.
    if missing := sorted(key for key in found["missing_keys"] if not key.startswith("pooler.")):
        raise ValueError(f"{len(missing)} weights are missing and would be random, such as {missing[0]}")
    return model.eval().requires_grad_(False).to(device)


class Pixels:
    """Resize and normalise whole pictures. A processor's centre crop would cut off the edges that matter."""

    def __init__(self, name: str, size: int, device: torch.device) -> None:
        from transformers import AutoImageProcessor

        processor = AutoImageProcessor.from_pretrained(name)
        self.size, self.device = size, device
        self.mean = torch.tensor(processor.image_mean, device=device)[:, None, None]
        self.std = torch.tensor(processor.image_std, device=device)[:, None, None]

    def __call__(self, pictures: np.ndarray) -> torch.Tensor:
        pixels = torch.tensor(np.ascontiguousarray(pictures[..., :3]), device=self.device).permute(0, 3, 1, 2) / 255
        pixels = F.interpolate(pixels, (self.size, self.size), mode="bicubic", antialias=True).clamp(0, 1)
        return (pixels - self.mean) / self.std
