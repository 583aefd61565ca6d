"""Examples with their truth: reading them from the cache, and stacking several into a batch."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...cache.arrays import ArrayFile
from ...cache.texts import Embedded, Texts
from ...cache.versioned import Record, fingerprint
from ...model.config import Inputs
from ..matching.example import Example, to_inputs
from ..pictures.damage import turn_at_random
from ..pictures.geometry import PIECE, Grid, center_of
from ..pictures.masks import scaled_pieces
from ..work.caches import open_captions, open_features, open_texts, open_tokens
from ..work.cuts import ByCut, Cuts
from ..work.folder import Work

# The truth is each slot's position. A turned piece adds G + 1 for each quarter turn that it needs.
Labelled = tuple[Example, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Batch:
    inputs: Inputs
    positions: Tensor
    caption_ids: Tensor  # equal for equal captions, and 0 for none
    uneven: Tensor | None = None  # for each puzzle, whether training gave its pieces different light

    def map(self, move: Callable[[Tensor], Tensor]) -> "Batch":
        uneven = None if self.uneven is None else move(self.uneven)
        return Batch(self.inputs.map(move), move(self.positions), move(self.caption_ids), uneven)


def to_batch(labelled: Sequence[Labelled]) -> Batch:
    examples, positions = zip(*labelled)
    ids = [1 + int(fingerprint(e.caption.text)[:12], 16) if e.caption else 0 for e in examples]
    return Batch(to_inputs(examples), torch.from_numpy(np.stack(positions)), torch.tensor(ids))


def deal(positions: np.ndarray, grid: Grid, center: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A fresh order of the pieces, and their anchors. A fixed centre lies in its own slot."""
    order = rng.permutation(len(positions))
    anchors = np.full(len(positions), -1)
    if center == "fixed":
        middle = center_of(grid)
        slot = int(np.flatnonzero(positions[order] == middle)[0])
        order[[slot, middle]] = order[[middle, slot]]
        anchors[middle] = middle
    return order, anchors


def turned(labelled: Labelled, rng: np.random.Generator) -> Labelled:
    """Cached features were taken upright and would give the turns away, so they are dropped."""
    example, positions = labelled
    assert example.pieces is not None
    pieces, turns = turn_at_random(example.pieces, rng)
    example = dataclasses.replace(example, pieces=pieces, features=None, patches=None, turned=True)
    return example, positions + turns * (example.grid[0] * example.grid[1] + 1)


def among(labelled: Labelled, kept: np.ndarray) -> Labelled:
    """Only these slots of a puzzle for a patch head."""
    example, positions = labelled
    parts: dict[str, Any] = {name: getattr(example, name) for name in ("anchors", "pieces", "patches")}
    parts = {name: value[kept] for name, value in parts.items() if value is not None}
    return dataclasses.replace(example, **parts), positions[kept]


def in_order(stored: dict[str, np.ndarray], order: np.ndarray) -> dict[str, np.ndarray]:
    """A frozen model's outputs for one puzzle, with its pieces in another order. Seam scores name a piece twice."""
    moved = {name: array[order] for name, array in stored.items()}
    if "neighbours" in moved:
        moved["neighbours"] = moved["neighbours"][..., [*order, -1]]
    return moved


class CachedPuzzles(contextlib.ExitStack):
    """A work folder's puzzles, with those of its caches that a model reads. Only training needs `all_cuts`."""

    def __init__(
        self, work: Work, feature_views: int = 0, text: bool = False, tokens: bool = False, all_cuts: bool = False
    ) -> None:
        super().__init__()
        self.work, self.feature_views = work, feature_views
        self.puzzles = self.enter_context(work.puzzles())
        self.grid: Grid = tuple(self.puzzles.header["grid"])
        self.gap: int | None = self.puzzles.header["gap"]
        self.cuts = Cuts(work, self.puzzles, first_only=not all_cuts)
        self.texts: Texts | None = None
        self.backbone: ByCut | None = None
        self.scaled: ByCut | None = None
        # A frozen model's scores by row, while a patch head trains. No pixels are read then.
        self.frozen_scores: dict[int, dict[str, np.ndarray]] = {}
        self.masked = self.puzzles.shape("pieces")[-1] == 4
        self.rotate: bool = self.puzzles.header.get("rotate", False)
        self.captions: list[str] = []
        self.origins: list[str] = []
        self.edited: list[bool] = []
        # Features come after captions, so a missing sheet is the first thing to report.
        if text or ((feature_views or tokens) and not work.captions_path.exists() and not work.features_path.exists()):
            sheet = open_captions(work, self.puzzles)
            self.captions = [sheet.text(entry.id) for entry in self.puzzles.entries]
            self.origins = [sheet.origin(entry.id) for entry in self.puzzles.entries]
            self.edited = [sheet.is_edited(entry.id) for entry in self.puzzles.entries]
        # Before the texts, so that the advice for an empty cache asks for tokens too.
        self.tokens = self.by_cut(lambda cut: open_tokens(work, self.puzzles, cut=cut)) if tokens else None
        if self.captions:
            self.texts = self.enter_context(open_texts(work, self.captions))
        self.features = self.by_cut(lambda cut: open_features(work, self.puzzles, cut=cut)) if feature_views else None

    def by_cut(self, open_file: Callable[[int], ArrayFile]) -> ByCut:
        return self.enter_context(ByCut(self.cuts, map(open_file, range(self.cuts.count))))

    def encoders(self) -> dict[str, Record]:
        pieces = self.tokens or self.features
        caches = {"pieces": pieces.first if pieces else None, "text": self.texts}
        return {role: cache.header["encoder"] for role, cache in caches.items() if cache}

    def caption(self, row: int, cut: int = 0) -> Embedded | None:
        """None too where it would be false of the cut."""
        caption = self.texts.embedded(self.captions[row]) if self.texts else None
        return None if caption and caption.names_a_side and self.cuts.is_mirrored(cut) else caption

    def pieces(self, row: int, cut: int = 0) -> np.ndarray:
        if self.scaled and self.puzzles.entries[row].split != "test":
            return self.scaled.read("pieces", row, cut)
        stored = self.cuts.pieces(row, cut)
        return stored if stored.shape[1:] == (PIECE, PIECE, 3) else scaled_pieces(stored)

    def labelled(self, row: int, center: str, rng: np.random.Generator, cut: int = 0) -> Labelled:
        """Slots are dealt afresh, so the stored order can tell a solver nothing. Cached rows follow their pieces."""
        positions, grid = self.cuts.positions(row, cut), self.cuts.grid(cut)
        order, anchors = deal(positions, grid, center, rng)
        stored = self.backbone.read_all(row, cut) if self.backbone else self.frozen_scores.get(row)
        example = Example(
            grid=grid,
            anchors=anchors,
            gap=None if cut and self.cuts.mixed else self.gap,
            pieces=None if self.backbone or self.frozen_scores else self.pieces(row, cut)[order],
            features=self.features.read("features", row, cut)[order, : self.feature_views] if self.features else None,
            caption=self.caption(row, cut),
            backbone=in_order(stored, order) if stored else None,
            patches=self.tokens.read("tokens", row, cut)[order] if self.tokens else None,
        )
        return example, positions[order]
