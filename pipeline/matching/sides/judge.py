"""The judge of layouts. It sees windows of three cells each way as pictures, through a frozen encoder of its own."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from ....cache.versioned import Record
from ....errors import VlhsaError
from ...encoders.choice import identity
from ...encoders.pieces import PieceEncoder
from ...pictures.geometry import Grid, join_mosaic
from ...pictures.images import fill_transparent
from ...runtime.progress import log

WINDOW = 3
# In the encoder's patches: the side of a piece. One more is left out between two pieces. Stored judges rest on both.
CELL = 3
SIDE = WINDOW * (CELL + 1) - 1
# How much of a cell's surroundings a window shows: the cell itself, and each of its seams.
SEEN = np.array([[3, 4, 3], [4, 5, 4], [3, 4, 3]])


@dataclasses.dataclass
class Judge:
    """It reads the mean token of each layer linearly."""

    made_by: Record  # its encoder
    device: torch.device
    weights: Sequence[float] = ()
    say: float = 0.0  # what its score counts for in a layout's total

    def record(self) -> Record:
        return {"made_by": self.made_by, "weights": np.round(self.weights, 4).tolist(), "say": self.say}

    @functools.cached_property
    def encoder(self) -> PieceEncoder | None:
        """None if it is out of reach. The search's own answer is worth having alone."""
        name = self.made_by["name"]
        try:
            if identity(name) != self.made_by["identity"]:
                raise VlhsaError(f"{name}: has moved or changed.")
            encoder = PieceEncoder(name, None, self.device, revision=self.made_by.get("revision")).resized(SIDE)
        except VlhsaError as error:
            log.warning(f"Going on without a judge of layouts. {str(error).splitlines()[0]}")
            return None
        in_piece = np.arange(SIDE) % (CELL + 1) < CELL
        encoder.see_only(np.outer(in_piece, in_piece))
        return encoder

    def features(self, pieces: Sequence[np.ndarray], layouts: np.ndarray, grid: Grid) -> torch.Tensor:
        """(layouts, width): how each looks otherwise than the first."""
        assert self.encoder is not None
        (views, signs), patch = views_of(layouts, grid), self.encoder.size // SIDE
        tiles = {piece: _tile(pieces[piece], patch) for piece in np.unique(views)}
        laid = np.stack([join_mosaic(np.stack([tiles[piece] for piece in view]), (WINDOW, WINDOW)) for view in views])
        return torch.from_numpy(signs) @ self.encoder.layer_means(laid[:, :-patch, :-patch])

    def scores(self, pieces: Sequence[np.ndarray], layouts: np.ndarray, grid: Grid) -> np.ndarray:
        return self.features(pieces, layouts, grid).double().numpy() @ self.weights


def _tile(piece: np.ndarray, patch: int) -> np.ndarray:
    small = Image.fromarray(fill_transparent(piece)[..., :3]).resize((CELL * patch,) * 2, Image.Resampling.BICUBIC)
    return np.pad(np.asarray(small), ((0, patch), (0, patch), (0, 0)))


def views_of(layouts: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The windows that show where layouts differ from the first, as (views, cells) of pieces.

    With them come (layouts, views) signs: 1 for a layout's own view, and -1 for the first's view of the same place.
    """
    numbers, marks = dict[tuple[int, ...], int](), []
    cells = sliding_window_view(np.arange(layouts.shape[1]).reshape(grid), SEEN.shape).reshape(-1, SEEN.size)
    for row, layout in enumerate(layouts):
        unseen = layout != layouts[0]
        while unseen.any():
            window = cells[(unseen[cells] @ SEEN.ravel()).argmax()]
            unseen[window] = False
            for shown, sign in ((layouts[0], -1), (layout, 1)):
                marks.append((row, numbers.setdefault(tuple(shown[window].tolist()), len(numbers)), sign))
    signs = np.zeros((len(layouts), len(numbers)), np.float32)
    for row, view, sign in marks:
        signs[row, view] = sign
    return np.array(list(numbers)), signs
