"""What the judge sees of a layout: its pieces laid edge to edge, as one square picture, through the frozen encoder."""

from collections.abc import Sequence

import numpy as np
import torch
from PIL import Image

from ...pictures.geometry import Grid, join_mosaic
from ...pictures.images import fill_transparent
from ..loaded import Model
from .encoding import without_margin

# The picture's side, in the encoder's patches: so many for each cell, within these bounds. Stored judges rest on both.
CELL_PATCHES = 3
SIDE_PATCHES = (12, 18)


def view_side(grid: Grid) -> int:
    return int(np.clip(CELL_PATCHES * max(grid), *SIDE_PATCHES))


def view_features(model: Model, pieces: Sequence[np.ndarray], layouts: np.ndarray, grid: Grid) -> torch.Tensor:
    """(layouts, width). Each piece is scaled alone, so that it looks the same wherever it lies."""
    encoder = model.piece_encoder.enlarged(view_side(grid))
    size = max(1, encoder.size // grid[1]), max(1, encoder.size // grid[0])
    filled = (Image.fromarray(fill_transparent(without_margin(piece))[..., :3]) for piece in pieces)
    tiles = np.stack([np.asarray(piece.resize(size, Image.Resampling.BICUBIC)) for piece in filled])
    pictures = np.stack([join_mosaic(tiles[layout], grid) for layout in layouts])
    return encoder.layer_means(pictures, model.config.judge_width // encoder.width)
