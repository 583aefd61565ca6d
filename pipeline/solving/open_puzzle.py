"""Pieces that a model has looked at, which can be decoded again under new pins."""

import dataclasses
import hashlib
from collections.abc import Collection, Mapping

import numpy as np
import torch
from PIL import Image

from ...errors import VlhsaError
from ...model.decoding.decoders import Scores, hungarian, joint
from ..pictures.geometry import PIECE, Grid
from ..pictures.images import fill_transparent, resize_pieces
from ..pictures.masks import empty_pieces, network_pieces
from ..runtime.options import at_least
from ..runtime.progress import log, progress
from ..scoring.examples import Example
from ..scoring.predict import score
from ..work.tables import tidy
from .answer import Answer, Pin, Watch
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
        rotate: bool = False,
    ) -> None:
        at_least("--gap", gap, 0)
        at_least("--seed", seed, 0)
        self.solver, self.model, self.network = solver, solver.model, solver.network
        self.label, self.grid, self.caption, self.seed = label, grid, tidy(caption or ""), seed
        if rotate and not self.network.config.turns:
            raise VlhsaError(f"{self.model.folder}: was not trained on turned pieces. Leave out --rotate.")
        self.rotate, self.empty = rotate, empty_pieces(pieces)
        if len(self.empty) == len(pieces):
            raise VlhsaError(f"{label}: every piece is transparent.")
        masked = self.model.record["data"]["kind"].startswith("GAP")
        self.pieces = [fill_transparent(piece if masked else _without_margin(piece)) for piece in pieces]
        self.given = pieces
        self.gap = None if gap is None else gap * PIECE / float(np.median([p.shape[:2] for p in self.pieces], 0).mean())
        self._last: tuple[list[int], Scores] | None = None

    def decode(
        self,
        pins: Mapping[int, Pin] | None = None,
        *,
        effort: float = 1.0,
        watch: Watch | None = None,
        excluded: Collection[int] = (),
    ) -> Answer:
        """`excluded` pieces stay unplaced. Ctrl-C, or a `watch` that returns true, gives the best layout so far."""
        cells = {piece: (pin.row, pin.column) for piece, pin in (pins or {}).items()}
        out = {*self.empty, *excluded} - cells.keys()
        order, grids = [i for i in _neutral_order(self.pieces, self.seed) if i not in out], self._grids(cells)
        if self.model.only_grid:
            # A model trained with a fixed centre expects that piece in its own slot.
            for piece, (row, column) in cells.items():
                slots = [order.index(piece), min(row * grids[0][1] + column, len(order) - 1)]
                order[slots[0]], order[slots[1]] = order[slots[1]], order[slots[0]]

        seen = self._example(order, grids[0], self.gap, self.caption)
        examples = [dataclasses.replace(seen, grid=shape, anchors=_anchors(order, cells, shape)) for shape in grids]
        example = examples[0] if len(grids) == 1 else self._best_shape(examples, self.seed)
        if self.grid is None:
            log.info(f"{self.label}: chose a {example.grid[0]}x{example.grid[1]} grid, the best of {len(grids)}.")

        decoder, scores = self.model.choose_decoder(None), score(self.network, [example])[0]
        self._last, stopped = (order, scores), bool(watch and watch("Searching", 0.0))
        if decoder == "joint":
            decoded = joint(scores, example.pins, self.seed, 0.01 if stopped else effort)
        else:
            decoded = hungarian(scores, example.pins)
        sureness, confidence = self.model.calibration(decoder).confidence(decoded, list(example.pins))
        slots = np.minimum(decoded.layout[: example.grid[0] * example.grid[1]], len(order)).reshape(example.grid)
        unplaced = sorted([*out, *(order[slot] for slot in np.flatnonzero(decoded.positions < 0))])
        placed = np.append(order, -1)[slots]
        return Answer(placed, np.zeros_like(slots), np.append(sureness, 0)[slots], confidence, unplaced, stopped)

    def merit(self) -> float:
        """How well the pieces fit together, per seam. Readings of one input can be compared by it."""
        answer = self.decode(effort=SHAPE_EFFORT)
        odds, slot_of = self._odds()
        slots = slot_of[answer.cells]
        across, down = odds[slots[:, :-1], 0, slots[:, 1:]], odds[slots[:-1], 2, slots[1:]]
        return float(np.concatenate([across.ravel(), down.ravel()]).mean()) if slots.size > 1 else 0.0

    def alternatives(
        self, cells: np.ndarray, turns: np.ndarray, row: int, column: int, count: int
    ) -> list[tuple[int, int, float]]:
        """The likeliest (piece, turn, probability) for one cell of a board, given the pieces around it."""
        odds, slot_of = self._odds()
        around = np.pad(slot_of[cells], 1, constant_values=-1)
        beside = around[[row + 1, row + 1, row + 2, row], [column + 2, column, column + 1, column + 1]]
        pieces = np.flatnonzero(slot_of >= 0)
        pieces = pieces[~np.isin(slot_of[pieces], beside)]
        fits = torch.tensor(odds[:, range(4), beside].sum(1)[slot_of[pieces]]).softmax(0).numpy()
        return [(int(pieces[best]), 0, float(fits[best])) for best in np.argsort(-fits)[:count]]

    def _odds(self) -> tuple[np.ndarray, np.ndarray]:
        if self._last is None:
            self.decode(effort=SHAPE_EFFORT)
        assert self._last is not None
        order, scores = self._last
        slot_of = np.full(len(self.pieces) + 1, -1)
        slot_of[order] = range(len(order))
        seams = np.zeros((len(order), 4, len(order) + 1)) if scores.seams is None else scores.seams
        return np.pad(seams - seams[..., -1:], ((0, 1), (0, 0), (0, 0))), slot_of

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

    def _example(self, order: list[int], grid: Grid, gap: float | None, caption: str) -> Example:
        config, features, embedded = self.network.config, None, None
        pieces = [self.pieces[piece] for piece in order]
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
        pixels = network_pieces([self.given[i] for i in order]) if config.masks else resize_pieces(pieces, PIECE)
        return Example(grid, np.full(len(pieces), -1), gap, pixels, features, embedded)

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
