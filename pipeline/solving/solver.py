"""A loaded model that solves unlabelled puzzles."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from PIL import Image

from ...errors import VlhsaError
from ...model.decoding.decoders import joint
from ..encoders.choice import identity
from ..encoders.pieces import PieceEncoder
from ..encoders.text import TextEncoder
from ..intake.fragments import Fragments, Name, PuzzleInput, read_fragments
from ..pictures.geometry import PIECE, Grid, parse_grid
from ..pictures.images import fill_transparent, resize_pieces
from ..runtime.options import PathLike, at_least
from ..runtime.progress import log, progress
from ..runtime.ranks import choose_device
from ..scoring.examples import Example
from ..scoring.predict import decode, score
from ..work.runs import find_weights
from ..work.tables import tidy
from ..work.trained import load_trained
from .shapes import candidate_grids
from .solution import Solution

Pins = Mapping[Name, tuple[int, int]]
# What a grid's score must gain for each hole that it needs: most puzzles are complete.
HOLE_COST = 2.0
SHAPE_EFFORT = 0.15


def load_solver(model: PathLike, device: str | None) -> "Solver":
    weights = find_weights(model).resolve()
    return _cached_solver(weights, weights.stat().st_mtime_ns, choose_device(device))


@functools.lru_cache(maxsize=2)
def _cached_solver(weights: Path, modified: int, device: torch.device) -> "Solver":
    return Solver(weights, device)


class Solver:
    """A loaded model. Its frozen encoders are loaded only when they are first needed."""

    def __init__(self, weights: Path, device: torch.device) -> None:
        self.model = load_trained(weights, device)
        self.network = self.model.network

    def _encoder_name(self, role: str) -> str:
        made_by = self.model.record["encoders"][role]
        if identity(made_by["name"]) != made_by["identity"]:
            raise VlhsaError(f"{made_by['name']}: has moved or changed since {self.model.folder} was trained on it.")
        return made_by["name"]

    @functools.cached_property
    def piece_encoder(self) -> PieceEncoder:
        size = self.model.record["encoders"]["pieces"]["input_size"]
        return PieceEncoder(self._encoder_name("pieces"), size, self.network.device)

    @functools.cached_property
    def text_encoder(self) -> TextEncoder:
        return TextEncoder(self._encoder_name("text"), self.network.device)

    def solve(
        self,
        puzzle: PuzzleInput,
        grid: str | Grid | None,
        gap: float | None,
        pins: Pins | None,
        caption: str | None,
        seed: int,
    ) -> Solution:
        at_least("--gap", gap, 0)
        at_least("--seed", seed, 0)
        fragments = read_fragments(puzzle, parse_grid(grid) if grid else self.model.only_grid)
        cells = _pinned_cells(fragments, pins or {})
        masked = self.model.record["data"]["kind"].startswith("GAP")
        visible = [fill_transparent(piece if masked else _without_margin(piece)) for piece in fragments.pieces]
        order = _neutral_order(visible, seed)
        grids = self._grids(fragments, cells)
        if self.model.only_grid:
            # A model trained with a fixed centre expects that piece in its own slot.
            for piece, (row, column) in cells.items():
                slots = [order.index(piece), row * grids[0][1] + column]
                order[slots[0]], order[slots[1]] = order[slots[1]], order[slots[0]]

        scaled_gap = None if gap is None else gap * PIECE / float(fragments.usual_size.mean())
        seen = self._example([visible[piece] for piece in order], grids[0], scaled_gap, tidy(caption or ""))
        examples = [dataclasses.replace(seen, grid=shape, anchors=_anchors(order, cells, shape)) for shape in grids]
        example = examples[0] if len(grids) == 1 else self._best_shape(examples, seed)
        if fragments.grid is None:
            log.info(f"{fragments.label}: chose a {example.grid[0]}x{example.grid[1]} grid, the best of {len(grids)}.")

        decoder = self.model.choose_decoder(None)
        decoded = decode(score(self.network, [example])[0], example, decoder, seed)
        sureness, confidence = self.model.calibration(decoder).confidence(decoded, list(example.pins))
        names = [fragments.names[piece] for piece in order]
        slots_by_row = decoded.layout[: example.grid[0] * example.grid[1]].reshape(example.grid).tolist()
        left_out = sorted(order[slot] for slot in np.flatnonzero(decoded.positions < 0))
        return Solution(
            input=fragments.label,
            grid=example.grid,
            layout=[[names[slot] if slot < len(names) else None for slot in row] for row in slots_by_row],
            piece_confidence=[
                [round(float(sureness[s]), 4) if s < len(names) else None for s in row] for row in slots_by_row
            ],
            confidence=round(confidence, 4),
            unplaced=[fragments.names[piece] for piece in left_out],
            _fragments=fragments,
        )

    def _grids(self, fragments: Fragments, cells: dict[int, tuple[int, int]]) -> list[Grid]:
        count = len(fragments.pieces)
        grids = [fragments.grid] if fragments.grid else candidate_grids(count)
        self.model.require_grid(grids[0])
        if (own := self.model.only_grid) and count != own[0] * own[1]:
            raise VlhsaError(f"{fragments.label}: has {count} pieces, but {self.model.folder} needs {own[0] * own[1]}.")
        grids = [grid for grid in grids if all(0 <= r < grid[0] and 0 <= c < grid[1] for r, c in cells.values())]
        if not grids:
            raise VlhsaError(f"{fragments.label}: a pin lies outside the grid. Rows and columns count from 0.")
        return grids

    def _example(self, pieces: list[np.ndarray], grid: Grid, gap: float | None, caption: str) -> Example:
        config, features, embedded = self.network.config, None, None
        if config.feature_width:
            shapes = {piece.shape[:2] for piece in pieces}
            size = pieces[0].shape[0] if len(shapes) == 1 and len(set(shapes.pop())) == 1 else self.piece_encoder.size
            features = self.piece_encoder(resize_pieces(pieces, min(size, 512)))[:, : config.feature_views]
        if caption and config.text_width:
            embedded = self.text_encoder([caption])[0]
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


def _pinned_cells(fragments: Fragments, pins: Pins) -> dict[int, tuple[int, int]]:
    index_of = {tidy(str(name)): index for index, name in enumerate(fragments.names)}
    cells: dict[int, tuple[int, int]] = {}
    for name, (row, column) in pins.items():
        index = index_of.get(tidy(Path(str(name)).name))
        if index is None:
            raise VlhsaError(f"{fragments.label}: has no piece {name} to pin. A mosaic's pieces are numbered from 0.")
        if index in cells or (row, column) in cells.values():
            raise VlhsaError(f"{fragments.label}: the piece {name} or the cell {row},{column} is pinned twice.")
        cells[index] = row, column
    return cells


def _anchors(order: list[int], cells: dict[int, tuple[int, int]], grid: Grid) -> np.ndarray:
    return np.array([cells[piece][0] * grid[1] + cells[piece][1] if piece in cells else -1 for piece in order])
