"""The paper's reader of pixels: a patch embedding and Vision Mamba."""

from collections.abc import Callable

from torch import Tensor, nn

from ..config import ModelConfig
from .embedding import PatchEmbedding
from .mamba import VisionMamba


class Backbone(nn.Module):
    def __init__(self, config: ModelConfig, embedding: nn.Module | None = None) -> None:
        super().__init__()
        embedding = PatchEmbedding(config.width) if embedding is None else embedding
        self.mamba = VisionMamba(embedding, config.width, config.depth, config.fixed_cells, config.drop_path)

    def forward(
        self, pieces: Tensor, turned: bool = False, report: Callable[[float], None] | None = None
    ) -> dict[str, Tensor]:
        """Returns "tokens" (B, N, d). The other arguments are for subclasses that read turned or very many pieces."""
        return {"tokens": self.mamba(pieces[..., :3])}
