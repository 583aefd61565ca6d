"""Features of single pieces from a frozen vision transformer."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional as F

from ...model.layers import averaged_down
from ..runtime import precision
from ..runtime.memory import Batcher
from .linear import is_amd, pack_linear_layers
from .loading import Pixels, Source, load
from .projection import Projection

# Tokens in one forward pass. On a CPU, small batches keep the activations in cache.
TOKENS = {"cpu": 1800, "cuda": 60_000}
VIEWS = 5
# Larger grids of patch tokens are averaged down to this.
LARGEST_GRID = 8
# What we read from an encoder's configuration.
SIZES = ("image_size", "patch_size", "hidden_size", "num_hidden_layers")
UNSUPPORTED = (
    "it is a {} model. A piece encoder must be a vision transformer that keeps a token for each patch, "
    "such as BLIP, DINOv2, ViT, CLIP or SigLIP."
)


def pooled_views(tokens: torch.Tensor, side: int) -> torch.Tensor:
    """The class token, or the mean token if there is none, then the means along the right, left, lower, upper edge."""
    patches = tokens[:, -(side**2) :].unflatten(1, (side, side))
    edges = (patches[:, :, -1], patches[:, :, 0], patches[:, -1], patches[:, 0])
    return torch.stack(
        [tokens[:, 0] if tokens.shape[1] > side**2 else tokens.mean(1), *(edge.mean(1) for edge in edges)], dim=1
    )


class PieceEncoder:
    def __init__(
        self,
        name: str,
        input_size: int | None,
        device: torch.device,
        batch_size: int | None = None,
        revision: str | None = None,
    ) -> None:
        load("piece", name, revision, lambda source: self._load(source, input_size, device))
        self.width: int = self.model.config.hidden_size
        self.device, self.grid_side = device, min(self.side, LARGEST_GRID)
        self.batch_size = batch_size or max(1, TOKENS.get(device.type, TOKENS["cuda"]) // (self.side**2 + 1))
        self._batcher = Batcher(self.batch_size)
        if device.type == "cpu" and precision.has_bf16(device):
            # Autocast would convert frozen weights at every call, and torch's fused attention is slow in bf16.
            pack_linear_layers(self.model, TOKENS["cpu"], torch.bfloat16)
            self.model.set_attn_implementation("eager")
        elif device.type == "cpu" and is_amd():
            pack_linear_layers(self.model, TOKENS["cpu"], torch.float32)

    def _load(self, source: Source, input_size: int | None, device: torch.device) -> None:
        from transformers import AutoConfig, AutoModel, BlipForConditionalGeneration, ViTModel

        config = source.get(AutoConfig)
        if not all(hasattr(getattr(config, "vision_config", config), size) for size in SIZES):
            raise ValueError(UNSUPPORTED.format(config.model_type))
        if config.model_type == "blip":
            # BlipVisionModel would not find its weights in a captioning checkpoint.
            self.model = source.model(BlipForConditionalGeneration, device).vision_model
        else:
            # A masked autoencoder's own class would hide patches at random.
            whole = source.model(ViTModel if config.model_type == "vit_mae" else AutoModel, device)
            self.model = getattr(whole, "vision_model", whole)
        # SmolVLM's tower has no such switch, and finds the places of a smaller grid by itself.
        fits_itself = self.model.config.model_type.startswith(("idefics", "smolvlm"))
        self.options = {} if fits_itself else {"interpolate_pos_encoding": True}
        self.own_size: int = self.model.config.image_size
        self.size: int = input_size or self.own_size
        self.side: int = self.size // self.model.config.patch_size
        self.depth: int = self.model.config.num_hidden_layers
        self.pixels, self.revision = Pixels(source, self.size, device), source.commit()
        # Some have all those sizes, but merge or drop patches on the way.
        blank = torch.zeros(1, 3, self.size, self.size, device=device)
        tokens = self.model(pixel_values=blank, **self.options).last_hidden_state
        if tokens.ndim != 3 or tokens.shape[1] < self.side**2:
            raise ValueError(UNSUPPORTED.format(config.model_type))

    def resized(self, side: int) -> "PieceEncoder":
        """The same weights, for pictures of `side` patches each way."""
        other = copy.copy(self)
        other.side, other.pixels = side, copy.copy(self.pixels)
        other.size = other.pixels.size = other.side * self.model.config.patch_size
        return other

    def see_only(self, patches: np.ndarray) -> None:
        """From now on it gets no token for the others. `patches` is (side, side), and true for those that it sees."""
        hidden = torch.from_numpy(np.flatnonzero(~patches) - patches.size)

        def dropped(module: torch.nn.Module, inputs: object, tokens: torch.Tensor) -> torch.Tensor:
            return tokens[:, torch.ones(tokens.shape[1], dtype=torch.bool).index_fill(0, hidden, False)]

        self.model.embeddings.register_forward_hook(dropped)

    @torch.inference_mode()
    def __call__(self, pieces: np.ndarray) -> np.ndarray:
        """(N, 5, width) float16, as `pooled_views` gives them."""
        return torch.cat(self._batcher.map(lambda batch: self._encode(batch)[0], pieces)).half().cpu().numpy()

    @torch.inference_mode()
    def with_tokens(self, pieces: np.ndarray, projection: Projection) -> tuple[np.ndarray, np.ndarray]:
        """The pooled features, and from the same pass the projected tokens, (N, side, side, width) int8."""

        def encode(batch: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
            views, grids = self._encode(batch, projection.layers)
            return views.half(), projection(torch.cat(grids, dim=-1))

        features, tokens = (torch.cat(part).cpu().numpy() for part in zip(*self._batcher.map(encode, pieces)))
        return features, tokens

    @torch.inference_mode()
    def grids(self, pieces: np.ndarray, layers: Sequence[int]) -> torch.Tensor:
        """Unprojected tokens, (N, side, side, all layers' widths), on the CPU."""
        return torch.cat(self._batcher.map(lambda batch: torch.cat(self._encode(batch, layers)[1], -1).cpu(), pieces))

    @torch.inference_mode()
    def layer_means(self, pictures: np.ndarray) -> torch.Tensor:
        """(N, depth * width), on the CPU: the mean standardised token of each layer."""

        def encode(batch: np.ndarray) -> torch.Tensor:
            layers = self._forward(batch, every_layer=True).hidden_states[1:]
            return torch.cat([F.layer_norm(tokens.float(), [self.width]).mean(1) for tokens in layers], -1).cpu()

        return torch.cat(self._batcher.map(encode, pictures))

    def _forward(self, pieces: np.ndarray, every_layer: bool) -> Any:
        pixels = self.pixels(pieces)
        with precision.autocast(self.device):
            return self.model(pixel_values=pixels, output_hidden_states=every_layer, **self.options)

    def _encode(self, pieces: np.ndarray, layers: Sequence[int] = ()) -> tuple[torch.Tensor, list[torch.Tensor]]:
        outputs = self._forward(pieces, bool(layers))
        grids = [self._grid(outputs.hidden_states[layer].float()) for layer in layers]
        # Not `pooler_output`, to which BLIP applies its last norm twice.
        return pooled_views(outputs.last_hidden_state.float(), self.side), grids

    def _grid(self, tokens: torch.Tensor) -> torch.Tensor:
        """Each token is standardised, or the late layers' large values would drown the early ones."""
        patches = F.layer_norm(tokens[:, -(self.side**2) :], [self.width]).unflatten(1, (self.side, self.side))
        return averaged_down(patches, self.grid_side) if self.side > self.grid_side else patches
