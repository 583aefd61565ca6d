"""An epoch's batches. Each puzzle depends on the seed and its place in the epoch, and not on the number of ranks."""

import dataclasses
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch

from ...errors import VlhsaError
from ..pictures import augment
from ..pictures.geometry import Grid
from ..runtime.ranks import Ranks
from ..scoring.examples import Batch, CachedPuzzles, Labelled, to_batch, turned
from .cutter import Cutter
from .recipe import Recipe
from .windows import choose_window

UNKNOWN_GAP_SHARE = 0.3
ANCHOR_SHARE = 0.15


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

    def own_rows(self, split: str, most: int) -> list[int]:
        """This rank's share of an even sample."""
        rows = self.data.puzzles.rows(split)
        spread = np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)
        return [rows[index] for index in spread[self.ranks.rank :: self.ranks.size]]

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

    def _equal_load(self, count: int, grid: Grid) -> int:
        """So many puzzles of this grid have about as many pieces as `count` stored ones."""
        return round(count * math.prod(self.data.grid) / math.prod(grid))

    def _own(self, seed: list[int], rows: np.ndarray) -> Iterator[tuple[int, np.random.Generator]]:
        for index in range(self.ranks.rank, len(rows), self.ranks.size):
            yield int(rows[index]), np.random.default_rng([*seed, index + 1])

    def _windows(self, seed: list[int], epoch: int, rows: np.ndarray) -> tuple[Batch, int]:
        rng, cuts = np.random.default_rng(seed), self.data.cuts
        pools = [self.rows, *self.cut_rows[1:]]
        window = choose_window(cuts, list(map(len, pools)), self.recipe.incomplete_share, rng)
        if window.cut:
            rows = rng.choice(pools[window.cut], max(2, self._equal_load(len(rows), window.grid), self.ranks.size))
        labelled = []
        for row, rng in self._own(seed, rows):
            one = self.data.labelled(row, "free", rng, window.cut if cuts.mixed else self._stored_cut(row, epoch))
            labelled.append(self._varied(window.on(one, rng), rng))
        return to_batch(labelled), len(rows)

    def batch(self, epoch: int, step: int, rows: np.ndarray) -> tuple[Batch, int]:
        """This rank's share of a batch, and the size of the whole."""
        seed = [self.recipe.seed, epoch, step + 1]
        if self.recipe.any_puzzle:
            return self._windows(seed, epoch, rows)
        rng = np.random.default_rng(seed)
        cut = self.cutter.choose(rng) if rng.random() < self.fresh_share else None
        rotate = self.cutter.turns(cut, rng)
        if cut and cut.geometry and cut.geometry.grid != self.data.grid:
            count = self._equal_load(len(rows), cut.geometry.grid)
            rows = rng.choice(self.rows, max(2, count + count % 2, self.ranks.size))
        labelled, uneven = [], []
        for row, rng in self._own(seed, rows):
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
