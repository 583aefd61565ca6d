"""Pieces that a model has looked at, which can be decoded again under new pins."""

import dataclasses
import hashlib
from collections.abc import Mapping

import numpy as np
import torch
from PIL import Image

from ...errors import VlhsaError
from ...model.decoding.decoders import joint
from ..pictures.geometry import PIECE, Grid
from ..pictures.images import fill_transparent, resize_pieces
from ..runtime.options import at_least
from ..runtime.progress import log, progress
from ..scoring.examples import Example
from ..scoring.predict import decode, score
from ..work.tables import tidy
from .answer import Answer, Pin
from .shapes import candidate_grids
from .solver import Solver

# What a grid's score must gain for each hole that it needs: most puzzles are complete.
HOLE_COST = 2.0
SHAPE_EFFORT = 0.15


class OpenPuzzle:
    """`pieces` are RGB or RGBA at their own resolution, and alpha is the mask. `gap` is in their pixels."""

    def __init__(
        self,
        solver: Solver,
        pieces: list[np.ndarray],
        label: str,
        *,
        grid: Grid | None = None,
        gap: float | None = None,
        caption: str | None = None,
        seed: int = 0,
    ) -> None:
        at_least("--gap", gap, 0)
        at_least("--seed", seed, 0)
        self.solver, self.model, self.network = solver, solver.model, solver.network
        self.label, self.grid, self.caption, self.seed = label, grid, tidy(caption or ""), seed
        masked = self.model.record["data"]["kind"].startswith("GAP")
        self.pieces = [fill_transparent(piece if masked else _without_margin(piece)) for piece in pieces]
        self.gap = None if gap is None else gap * PIECE / float(np.median([p.shape[:2] for p in pieces], 0).mean())

    def decode(self, pins: Mapping[int, Pin] | None = None) -> Answer:
        cells = {piece: (pin.row, pin.column) for piece, pin in (pins or {}).items()}
        order, grids = _neutral_order(self.pieces, self.seed), self._grids(cells)
        if self.model.only_grid:
            # A model trained with a fixed centre expects that piece in its own slot.
            for piece, (row, column) in cells.items():
                slots = [order.index(piece), row * grids[0][1] + column]
                order[slots[0]], order[slots[1]] = order[slots[1]], order[slots[0]]

        seen = self._example([self.pieces[piece] for piece in order], grids[0], self.gap, self.caption)
        examples = [dataclasses.replace(seen, grid=shape, anchors=_anchors(order, cells, shape)) for shape in grids]
        example = examples[0] if len(grids) == 1 else self._best_shape(examples, self.seed)
        if self.grid is None:
            log.info(f"{self.label}: chose a {example.grid[0]}x{example.grid[1]} grid, the best of {len(grids)}.")

        decoder = self.model.choose_decoder(None)
        decoded = decode(score(self.network, [example])[0], example, decoder, self.seed)
        sureness, confidence = self.model.calibration(decoder).confidence(decoded, list(example.pins))
        slots = np.minimum(decoded.layout[: example.grid[0] * example.grid[1]], len(order)).reshape(example.grid)
        unplaced = sorted(order[slot] for slot in np.flatnonzero(decoded.positions < 0))
        placed = np.append(order, -1)[slots]
        return Answer(placed, np.zeros_like(slots), np.append(sureness, 0)[slots], confidence, unplaced)

    def _grids(self, cells: dict[int, tuple[int, int]]) -> list[Grid]:
        count = len(self.pieces)
        grids = [self.grid] if self.grid else candidate_grids(count)
        self.model.require_grid(grids[0])
        if (own := self.model.only_grid) and count != own[0] * own[1]:
            raise VlhsaError(f"{self.label}: has {count} pieces, but {self.model.folder} needs {own[0] * own[1]}.")
        grids = [grid for grid in grids if all(0 <= r < grid[0] and 0 <= c < grid[1] for r, c in cells.values())]
        if not grids:
            raise VlhsaError(f"{self.label}: a pin lies outside the grid. Rows and columns count from 0.")
        return grids

    def _example(self, pieces: list[np.ndarray], grid: Grid, gap: float | None, caption: str) -> Example:
        config, features, embedded = self.network.config, None, None
        if config.feature_width:
            shapes = {piece.shape[:2] for piece in pieces}
            size = (
                pieces[0].shape[0]
                if len(shapes) == 1 and len(set(shapes.pop())) == 1
                else self.solver.piece_encoder.size
            )
            features = self.solver.piece_encoder(resize_pieces(pieces, min(size, 512)))[:, : config.feature_views]
        if caption and config.text_width:
            embedded = self.solver.text_encoder([caption])[0]
        elif caption:
            log.warning(f"The caption is ignored: {self.model.folder.name} was trained without captions.")
        return Example(grid, np.full(len(pieces), -1), gap, resize_pieces(pieces, PIECE), features, embedded)

    @torch.inference_mode()
    def _best_shape(self, examples: list[Example], seed: int) -> Example:
        outputs = self.network.backbone(torch.tensor(examples[0].pieces, device=self.network.device)[None])
        backbone = {name: output[0].cpu().numpy() for name, output in outputs.items()}

        def merit(example: Example) -> float:
            scores = score(self.network, [dataclasses.replace(example, pieces=None, backbone=backbone)])[0]
            decoded = joint(scores, example.pins, seed, SHAPE_EFFORT)
            holes = example.grid[0] * example.grid[1] - len(example.anchors)
            return decoded.objective.total(decoded.layout) - HOLE_COST * holes

        return max(progress(examples, "Trying grids"), key=merit)


def _without_margin(piece: np.ndarray) -> np.ndarray:
    box = Image.fromarray(piece[..., 3] >= 128).getbbox() if piece.shape[2] == 4 else None
    return piece[box[1] : box[3], box[0] : box[2]] if box else piece


def _neutral_order(pieces: list[np.ndarray], seed: int) -> list[int]:
    """Order by content. Identical pieces are shuffled first, or their given order could leak the answer."""
    digests = [hashlib.sha256(piece[..., :3].tobytes()).digest() for piece in pieces]
    rng = np.random.default_rng([seed, *hashlib.sha256(b"".join(sorted(digests))).digest()])
    return sorted(rng.permutation(len(pieces)).tolist(), key=digests.__getitem__)


def _anchors(order: list[int], cells: dict[int, tuple[int, int]], grid: Grid) -> np.ndarray:
    return np.array([cells[piece][0] * grid[1] + cells[piece][1] if piece in cells else -1 for piece in order])
