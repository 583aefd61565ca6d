"""A work folder's cache as a torch `Dataset`, for notebooks and for training loops of one's own."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch.utils.data
from torch import nn

from ...cache.puzzles import SPLITS
from ..runtime.options import PathLike, one_of
from ..scoring.examples import Batch, CachedPuzzles, Labelled, to_batch
from ..work.folder import Work
from ..work.networks import run_of
from .plan import VIEWS, model_config
from .recipe import load_recipe


class Dataset(torch.utils.data.Dataset[Labelled]):
    """The puzzles of one split. An item is what the network may see of a puzzle, and each piece's true position.

    It reads the caches that `model`, a network from `load`, was trained on. Without one it reads those of the paper's
    model, and `config` is that model's shape for this cache. Pieces are shuffled by `seed`, which you may change
    between epochs. Give a `DataLoader` `collate_fn=dataset.collate`.
    """

    def __init__(
        self,
        work: PathLike,
        split: str = "train",
        *,
        model: nn.Module | None = None,
        center: str | None = None,
        seed: int = 0,
    ) -> None:
        one_of("split", split, SPLITS)
        one_of("center", center, ["fixed", "free"])
        self.work, self.seed, self._opened = Work(work), seed, dict[int, CachedPuzzles]()
        if model is None:
            paper = load_recipe("paper")
            self._caches = VIEWS[paper.features], paper.text, False
            self.config = model_config(paper, self._data)
        else:
            self.config = config = (trained := run_of(model)).network.config
            # `large` comes without its projection's file, so only a cache of one's own run can hold its tokens.
            cached = not config.any_puzzle or trained.folder.resolve().is_relative_to(self.work.root.resolve())
            self._caches = config.feature_views, cached and config.text_width > 0, cached and config.patch_width > 0
            trained.require_grid(self._data.grid)
            trained.require_encoders(self._data.encoders(), self.work.root)
        self.center, self._rows = center or self._data.puzzles.header["center"], self._data.puzzles.rows(split)

    @property
    def _data(self) -> CachedPuzzles:
        # An HDF5 handle must not cross a fork, so each of a loader's workers opens its own.
        if os.getpid() not in self._opened:
            self._opened[os.getpid()] = CachedPuzzles(self.work, *self._caches)
        return self._opened[os.getpid()]

    def close(self) -> None:
        """Release the cache's files until the next item is read."""
        if data := self._opened.pop(os.getpid(), None):
            data.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": {}}

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> Labelled:
        row = self._rows[index]
        return self._data.labelled(row, self.center, np.random.default_rng([self.seed, row]))

    @staticmethod
    def collate(items: Sequence[Labelled]) -> Batch:
        """A batch's `inputs` go to the network, and its `positions` are the truth."""
        return to_batch(items)
