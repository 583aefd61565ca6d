"""Fresh puzzles for training and validation: how each is cut, and what befalls its pieces."""

import dataclasses

import numpy as np

from ..pictures import augment, damage
from ..pictures.generated import generated_picture
from ..pictures.geometry import PRESETS, Geometry, MaskedGeometry
from ..scoring.examples import CachedPuzzles, Example, Labelled, deal
from .recipe import Recipe

ZOOM_SHARE = 0.4
# A wider gap is hard enough alone: with damage as well, too little is left to learn from.
WIDEST_DAMAGED_GAP = 24
ROUNDED_SHARE = 0.1


@dataclasses.dataclass(frozen=True)
class Cut:
    """How all puzzles of a fresh batch are made. They share it so that their pieces stack."""

    geometry: Geometry | None  # None keeps the stored pieces
    tightest_zoom: float = 0.7
    missing: int = 0
    strangers: int = 0
    outline: str = ""  # or "ragged" or "rounded"
    combined: bool = False  # the pieces get every kind of damage that the recipe has


def happens(share: float, rng: np.random.Generator) -> bool:
    """Draws nothing for a share of 0, so that a new setting leaves older runs' batches as they were."""
    return share > 0 and rng.random() < share


def hole_count(cells: int, rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2 + cells // 8))


class Cutter:
    def __init__(self, data: CachedPuzzles, recipe: Recipe) -> None:
        self.data, self.recipe, self.rows = data, recipe, data.puzzles.rows("train")

    def _may_be_damaged(self, cut: Cut | None) -> bool:
        return not (cut and cut.geometry and self.recipe.geometries and cut.geometry.gap > WIDEST_DAMAGED_GAP)

    def _befalls(self, cut: Cut | None, share: float, rng: np.random.Generator) -> bool:
        return share > 0 if cut and cut.combined else happens(share, rng)

    def choose(self, rng: np.random.Generator) -> Cut:
        header, recipe = self.data.puzzles.header, self.recipe
        if "pictures" not in self.data.puzzles:
            return Cut(None)
        cut = Cut(Geometry(self.data.grid, header["gap"], header["jitter"]), outline="rounded" * self.data.masked)
        if recipe.center == "fixed":
            return cut
        if recipe.geometries:
            name = rng.choice(recipe.geometries.split())
            cut = Cut(augment.random_geometry(rng), 0.45) if name == "random" else Cut(PRESETS[name])
        if isinstance(cut.geometry, MaskedGeometry):
            cut = Cut(Geometry(cut.geometry.grid, 0), outline="rounded")
        if self._may_be_damaged(cut) and happens(recipe.combined_share, rng):
            cut = dataclasses.replace(cut, combined=True)
        if not cut.outline and self._may_be_damaged(cut) and self._befalls(cut, recipe.masked_share, rng):
            cut = dataclasses.replace(cut, outline="rounded" if rng.random() < ROUNDED_SHARE else "ragged")
        if cut.geometry and cut.geometry.cells > 9 and rng.random() < recipe.incomplete_share:
            count, kind = hole_count(cut.geometry.cells, rng), rng.integers(5)
            cut = dataclasses.replace(cut, missing=count * bool(kind < 3), strangers=count * bool(kind > 1))
        return cut

    def turns(self, cut: Cut | None, rng: np.random.Generator) -> bool:
        share = self.recipe.turned_share
        return (self._may_be_damaged(cut) or share == 1) and self._befalls(cut, share, rng)

    def relit(self, labelled: Labelled, cut: Cut | None, rng: np.random.Generator) -> tuple[Labelled, bool]:
        """Perhaps give each piece its own light, and say whether."""
        example, truth = labelled
        if example.pieces is None or not (self._may_be_damaged(cut) and self._befalls(cut, self.recipe.lit_share, rng)):
            return labelled, False
        return (dataclasses.replace(example, pieces=damage.light_unevenly(example.pieces, rng)), truth), True

    def _pieces(self, picture: np.ndarray, cut: Cut, geometry: Geometry, rng: np.random.Generator) -> np.ndarray:
        recipe = self.recipe
        if geometry not in PRESETS.values() and not cut.outline and happens(recipe.rescaled_share, rng):
            return augment.cut_small(picture, geometry, rng)
        zoom = rng.uniform(cut.tightest_zoom, 1) if rng.random() < ZOOM_SHARE else 1
        picture = augment.reframe(picture, geometry, zoom, rng)
        if happens(recipe.rescaled_share / 3, rng):
            picture = augment.sharpen(picture, rng)
        pieces = geometry.cut(augment.soften(picture, recipe.wear, rng), rng)
        tilted = self._may_be_damaged(cut) and happens(recipe.rescaled_share / 4, rng)
        return damage.tilt(pieces, rng) if tilted else pieces

    def _strangers(self, row: int, count: int, rng: np.random.Generator) -> np.ndarray:
        other = int(rng.choice([other for other in self.rows if other != row]))
        if not self.data.masked:
            return rng.choice(self.data.pieces(other), count)
        geometry = PRESETS["jpwleg-5"]
        return rng.choice(geometry.cut(augment.reframe(self.data.puzzles.picture(other), geometry, 1, rng), rng), count)

    def fresh(self, row: int, cut: Cut, rng: np.random.Generator) -> Labelled:
        data, caption = self.data, self.data.caption(row)
        if cut.geometry is None:
            grid, gap, pieces = data.grid, data.gap, data.pieces(row)[np.argsort(data.puzzles.positions(row))]
        else:
            drawn = self._may_be_damaged(cut) and happens(self.recipe.generated_share, rng)
            picture, caption = (generated_picture(rng), None) if drawn else (data.puzzles.picture(row), caption)
            grid, gap, pieces = cut.geometry.grid, cut.geometry.gap, self._pieces(picture, cut, cut.geometry, rng)
        positions = np.arange(len(pieces))
        if rng.random() < 0.5 and not (caption and caption.names_a_side):
            pieces = np.take(pieces, np.arange(pieces.shape[2])[::-1], axis=2)
            positions = positions.reshape(grid)[:, ::-1].ravel()
        if cut.missing:
            kept = rng.permutation(len(pieces))[cut.missing :]
            pieces, positions = pieces[kept], positions[kept]
        if cut.strangers and len(self.rows) > 1:
            pieces = np.concatenate([pieces, self._strangers(row, cut.strangers, rng)])
            positions = np.append(positions, [grid[0] * grid[1]] * cut.strangers)
        order, anchors = deal(positions, grid, self.recipe.center, rng)
        pieces = augment.add_noise(pieces[order], self.recipe.wear, rng)
        if cut.outline:
            pieces = damage.break_outlines(pieces, cut.outline == "rounded", rng)
        return Example(grid, anchors, gap, pieces, caption=caption), positions[order]
