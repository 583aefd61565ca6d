"""An epoch's batches. Each puzzle depends on the seed and its place in the epoch, and not on the number of ranks."""

import dataclasses
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch

from ...errors import VlhsaError
from ..pictures import augment
from ..runtime.ranks import Ranks
from ..scoring.examples import Batch, CachedPuzzles, Labelled, among, to_batch, turned, window
from .cutter import Cutter
from .recipe import Recipe

UNKNOWN_GAP_SHARE = 0.3
ANCHOR_SHARE = 0.15
# Of batches at 5x5. Smaller grids have fewer windows worth seeing.
WINDOW_SHARE = 0.4


class TrainingBatches:
    """A *cached* batch takes the stored cuts in turn, with their features. A *fresh* one is cut anew, and has none."""

    def __init__(self, data: CachedPuzzles, recipe: Recipe, ranks: Ranks) -> None:
        self.data, self.recipe, self.ranks = data, recipe, ranks
        self.rows = data.puzzles.rows("train")
        self.steps = min(math.ceil(len(self.rows) / recipe.batch_size), len(self.rows) // ranks.size)
        if min(recipe.batch_size, len(self.rows)) < ranks.size:
            raise VlhsaError(f"The batch size and the training split must each be at least the {ranks.size} ranks.")
        self.cutter, self.cut_rows = Cutter(data, recipe), list(map(data.cuts.rows, range(data.cuts.count)))
        self.fresh_share = recipe.fresh_share
        if recipe.freeze_backbone or data.tokens:
            self.fresh_share = 0.0
        elif self.fresh_share and not data.features:
            self.fresh_share = 1.0

    def _varied(self, labelled: Labelled, rng: np.random.Generator) -> Labelled:
        """Jitter colours, and withhold or add what a user may or may not have."""
        (example, positions), recipe = labelled, self.recipe
        pieces, features, anchors = example.pieces, example.features, example.anchors.copy()
        if pieces is not None and rng.random() < (0.5 if recipe.wear else 1):
            pieces = augment.jitter_color(pieces, recipe.color_jitter, rng)
        if recipe.center == "free" and recipe.head == "coordinates" and rng.random() < ANCHOR_SHARE:
            cells = example.grid[0] * example.grid[1]
            known = positions == (cells // 2 if rng.random() < 0.5 else rng.integers(cells))
            anchors[known] = positions[known]
        varied = dataclasses.replace(
            example,
            pieces=pieces,
            anchors=anchors,
            gap=None if rng.random() < UNKNOWN_GAP_SHARE else example.gap,
            features=None if rng.random() < recipe.feature_dropout else features,
            caption=None if rng.random() < recipe.caption_dropout else example.caption,
        )
        return varied, positions

    def _stored_cut(self, row: int, epoch: int) -> int:
        """Odd cuts are mirrored, so a caption that names a side takes the even ones in turn."""
        caption = self.data.caption(row)
        cuts = range(0, self.data.cuts.count, 2 if caption and caption.names_a_side else 1)
        return cuts[(row + epoch) % len(cuts)]

    def _mixed(self, seed: list[int], epoch: int, rows: np.ndarray) -> tuple[Batch, int]:
        """A batch for `any_puzzle`. Windows and holes make further kinds of puzzle from the cached tokens."""
        rng, cuts = np.random.default_rng(seed), self.data.cuts
        counts = np.array([len(self.rows), *map(len, self.cut_rows[1:])]) * list(map(cuts.cells, range(cuts.count)))
        cut = int(rng.choice(cuts.count, p=counts / counts.sum())) if cuts.mixed else 0
        whole = grid = cuts.grid(cut)
        if rng.random() < WINDOW_SHARE * min(1, cuts.cells(cut) / 25):
            grid = (
                int(rng.integers(min(2, whole[0]), whole[0] + 1)),
                int(rng.integers(min(2, whole[1]), whole[1] + 1)),
            )
        cells = grid[0] * grid[1]
        missing = (
            int(rng.integers(1, 2 + cells // 8)) if cells > 4 and rng.random() < self.recipe.incomplete_share else 0
        )
        if cut:
            rows = rng.choice(self.cut_rows[cut], max(2, round(len(rows) * cuts.cells(0) / cells), self.ranks.size))
        labelled = []
        for index in range(self.ranks.rank, len(rows), self.ranks.size):
            row, rng = int(rows[index]), np.random.default_rng([*seed, index + 1])
            one = self.data.labelled(row, "free", rng, cut if cuts.mixed else self._stored_cut(row, epoch))
            labelled.append(self._varied(among(window(one, grid, rng), np.arange(missing, cells)), rng))
        return to_batch(labelled), len(rows)

    def batch(self, epoch: int, step: int, rows: np.ndarray) -> tuple[Batch, int]:
        """This rank's share of a batch, and the size of the whole."""
        seed = [self.recipe.seed, epoch, step + 1]
        if self.recipe.any_puzzle:
            return self._mixed(seed, epoch, rows)
        rng = np.random.default_rng(seed)
        cut = self.cutter.choose(rng) if rng.random() < self.fresh_share else None
        rotate = self.cutter.turns(cut, rng)
        if cut and cut.geometry and cut.geometry.grid != self.data.grid:
            # Every step sees about equally many pieces.
            count = round(len(rows) * self.data.grid[0] * self.data.grid[1] / cut.geometry.cells)
            rows = rng.choice(self.rows, max(2, count + count % 2, self.ranks.size))
        labelled, uneven = [], []
        for index in range(self.ranks.rank, len(rows), self.ranks.size):
            row, rng = int(rows[index]), np.random.default_rng([*seed, index + 1])
            if cut:
                one = self.cutter.fresh(row, cut, rng)
            else:
                one = self.data.labelled(row, self.recipe.center, rng, self._stored_cut(row, epoch))
            one, lit = self.cutter.relit(self._varied(one, rng), cut, rng)
            labelled.append(turned(one, rng) if rotate else one)
            uneven.append(float(lit))
        batch = to_batch(labelled)
        return dataclasses.replace(batch, uneven=torch.tensor(uneven) if self.recipe.lit_share else None), len(rows)

    def epoch(self, epoch: int, pin_memory: bool = False) -> Iterator[tuple[Batch, int]]:
        """Yield batches, while a thread builds the next."""
        groups = np.array_split(np.random.default_rng([self.recipe.seed, epoch]).permutation(self.rows), self.steps)

        def build(step: int) -> tuple[Batch, int]:
            batch, size = self.batch(epoch, step, groups[step])
            return batch.map(torch.Tensor.pin_memory) if pin_memory else batch, size

        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(build, 0)
            for step in range(1, self.steps):
                ready, coming = coming.result(), pool.submit(build, step)
                yield ready
            yield coming.result()
