"""An epoch's batches. Each puzzle depends on the seed and its place in the epoch, and not on the number of ranks."""

import dataclasses
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch

from ...errors import VlhsaError
from ..pictures import augment
from ..pictures.geometry import PRESETS, Geometry
from ..runtime.ranks import Ranks
from ..scoring.examples import Batch, CachedPuzzles, Example, Labelled, deal, to_batch
from .recipe import Recipe

UNKNOWN_GAP_SHARE = 0.3
ANCHOR_SHARE = 0.15
ZOOM_SHARE = 0.4


@dataclasses.dataclass(frozen=True)
class Cut:
    """How all puzzles of a fresh batch are made. They share it so that they have equally many pieces."""

    geometry: Geometry | None  # None keeps the stored pieces
    tightest_zoom: float = 0.7
    missing: int = 0
    strangers: int = 0


class TrainingBatches:
    """A *cached* batch keeps its stored pieces and their features. A *fresh* one is cut anew, and so has none."""

    def __init__(self, data: CachedPuzzles, recipe: Recipe, ranks: Ranks) -> None:
        self.data, self.recipe, self.ranks = data, recipe, ranks
        self.rows = data.puzzles.rows("train")
        self.steps = min(math.ceil(len(self.rows) / recipe.batch_size), len(self.rows) // ranks.size)
        if min(recipe.batch_size, len(self.rows)) < ranks.size:
            raise VlhsaError(f"The batch size and the training split must each be at least the {ranks.size} ranks.")
        self.fresh_share = recipe.fresh_share
        if recipe.freeze_backbone:
            self.fresh_share = 0.0
        elif self.fresh_share and not data.features:
            self.fresh_share = 1.0

    def choose_cut(self, rng: np.random.Generator) -> Cut:
        header = self.data.puzzles.header
        if "pictures" not in self.data.puzzles:
            return Cut(None)
        cut = Cut(Geometry(self.data.grid, header["gap"], header["jitter"]))
        if self.recipe.center == "fixed":
            return cut
        if self.recipe.geometries:
            name = rng.choice(self.recipe.geometries.split())
            cut = Cut(augment.random_geometry(rng), 0.45) if name == "random" else Cut(PRESETS[name])
        if cut.geometry and cut.geometry.cells > 9 and rng.random() < self.recipe.incomplete_share:
            count, kind = int(rng.integers(1, 2 + cut.geometry.cells // 8)), rng.integers(5)
            cut = dataclasses.replace(cut, missing=count * bool(kind < 3), strangers=count * bool(kind > 1))
        return cut

    def fresh(self, row: int, cut: Cut, rng: np.random.Generator) -> Labelled:
        data, wear = self.data, self.recipe.wear
        if cut.geometry is None:
            grid, gap, pieces = data.grid, data.gap, data.pieces(row)[np.argsort(data.puzzles.positions(row))]
        else:
            grid, gap = cut.geometry.grid, cut.geometry.gap
            zoom = rng.uniform(cut.tightest_zoom, 1) if rng.random() < ZOOM_SHARE else 1
            picture = augment.reframe(data.puzzles.picture(row), cut.geometry, zoom, rng)
            pieces = cut.geometry.cut(augment.soften(picture, wear, rng), rng)
        positions = np.arange(len(pieces))
        if rng.random() < 0.5:
            pieces, positions = (
                np.take(pieces, np.arange(pieces.shape[2])[::-1], axis=2),
                positions.reshape(grid)[:, ::-1].ravel(),
            )
        if cut.missing:
            kept = rng.permutation(len(pieces))[cut.missing :]
            pieces, positions = pieces[kept], positions[kept]
        if cut.strangers and len(self.rows) > 1:
            other = data.pieces(int(rng.choice([other for other in self.rows if other != row])))
            pieces = np.concatenate([pieces, rng.choice(other, cut.strangers)])
            positions = np.append(positions, [grid[0] * grid[1]] * cut.strangers)
        order, anchors = deal(positions, grid, self.recipe.center, rng)
        pieces = augment.add_noise(pieces[order], wear, rng)
        return Example(grid, anchors, gap, pieces, caption=data.caption(row)), positions[order]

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

    def batch(self, epoch: int, step: int, rows: np.ndarray) -> tuple[Batch, int]:
        """This rank's share of a batch, and the size of the whole."""
        seed = [self.recipe.seed, epoch, step + 1]
        rng = np.random.default_rng(seed)
        cut = self.choose_cut(rng) if rng.random() < self.fresh_share else None
        if cut and cut.geometry and cut.geometry.grid != self.data.grid:
            # Every step sees about equally many pieces.
            count = round(len(rows) * self.data.grid[0] * self.data.grid[1] / cut.geometry.cells)
            rows = rng.choice(self.rows, max(2, count + count % 2, self.ranks.size))
        labelled = []
        for index in range(self.ranks.rank, len(rows), self.ranks.size):
            row, rng = int(rows[index]), np.random.default_rng([*seed, index + 1])
            one = self.fresh(row, cut, rng) if cut else self.data.labelled(row, self.recipe.center, rng)
            labelled.append(self._varied(one, rng))
        return to_batch(labelled), len(rows)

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
