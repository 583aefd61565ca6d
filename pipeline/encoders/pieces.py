"""Features of single pieces from a frozen vision transformer."""

import numpy as np
import torch

from ..runtime import precision
from ..runtime.memory import Batcher
from .linear import pack_linear_layers
from .loading import Pixels, loading, pretrained

# Tokens in one forward pass. On a CPU, small batches keep the activations in cache.
TOKENS = {"cpu": 1800, "cuda": 60_000}


def pooled_views(tokens: torch.Tensor, side: int) -> torch.Tensor:
    """The class token, then the mean token of the right, left, lower and upper edge."""
    patches = tokens[:, -(side**2) :].unflatten(1, (side, side))
    edges = (patches[:, :, -1], patches[:, :, 0], patches[:, -1], patches[:, 0])
    return torch.stack([tokens[:, 0], *(edge.mean(1) for edge in edges)], dim=1)


class PieceEncoder:
    def __init__(self, name: str, input_size: int | None, device: torch.device, batch_size: int | None = None) -> None:
        with loading("piece", name):
            from transformers import AutoConfig, AutoModel, BlipForConditionalGeneration

            if AutoConfig.from_pretrained(name).model_type == "blip":
                # BlipVisionModel would not find its weights in a captioning checkpoint.
                self.model = pretrained(BlipForConditionalGeneration, name, device).vision_model
            else:
                self.model = pretrained(AutoModel, name, device)
            self.own_size: int = self.model.config.image_size
            self.size = input_size or self.own_size
            self.side = self.size // self.model.config.patch_size
            self.pixels = Pixels(name, self.size, device)
        self.width: int = self.model.config.hidden_size
        self.device = device
        self.batch_size = batch_size or max(1, TOKENS.get(device.type, TOKENS["cuda"]) // (self.side**2 + 1))
        self._batcher = Batcher(self.batch_size)
        if device.type == "cpu" and not precision.has_bf16(device):
            pack_linear_layers(self.model, TOKENS["cpu"])

    @torch.inference_mode()
    def __call__(self, pieces: np.ndarray) -> np.ndarray:
        """(N, 5, width) float16, as `pooled_views` gives them."""
        return torch.cat(self._batcher.map(self._encode, pieces)).half().cpu().numpy()

    def _encode(self, pieces: np.ndarray) -> torch.Tensor:
        pixels = self.pixels(pieces)
        with precision.autocast(self.device):
            # Not `pooler_output`, to which BLIP applies its last norm twice.
            tokens = self.model(pixel_values=pixels, interpolate_pos_encoding=True).last_hidden_state.float()
        return pooled_views(tokens, self.side)
