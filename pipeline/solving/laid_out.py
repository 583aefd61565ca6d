"""A puzzle's pieces made ready for scoring: in an order that tells nothing, and with oblong ones all lying one way."""

import functools
import hashlib
from collections.abc import Sequence

import numpy as np
from PIL import Image

from ...model.config import Inputs
from ..pictures.geometry import PIECE
from ..pictures.images import fill_transparent, resize_pieces
from ..pictures.masks import network_pieces
from ..runtime.progress import log
from ..scoring.examples import Example, to_inputs
from .exact_edges import ExactEdges, exact_edges
from .solver import Solver

# Pieces whose sides usually differ by this factor cannot have been squares.
OBLONG = 1.12


class LaidOut:
    """Pieces are known here by their *slot*. `order[slot]` is the index that the caller knows."""

    def __init__(
        self, solver: Solver, given: Sequence[np.ndarray], gap: float | None, caption: str, seed: int, rotate: bool
    ) -> None:
        self.solver, self.caption, self.given_gap, self.rotate = solver, caption, gap, rotate
        self.order = np.array(_neutral_order(given, seed))
        sizes = np.array([given[index].shape[:2] for index in self.order])
        long, short = sizes.max(1), sizes.min(1)
        alike = np.ptp(long) == np.ptp(short) == 0 and long[0] > short[0] + 2
        self.oblong = rotate and bool(alike or np.median(long / short) >= OBLONG)
        tall = sizes[:, 0] > sizes[:, 1]
        self.laid_turns = ((tall != (tall.mean() > 0.5)) & self.oblong).astype(int)
        self.pieces = [np.rot90(given[i]) if turn else given[i] for i, turn in zip(self.order, self.laid_turns)]

    def __len__(self) -> int:
        return len(self.pieces)

    @functools.cached_property
    def exact(self) -> ExactEdges | None:
        return None if self.given_gap else exact_edges(self.pieces, self.rotate)

    def inputs(self, slots: Sequence[int] | np.ndarray, turned: bool, tokens: bool = False) -> Inputs:
        """These pieces as the network takes them, on a board of one row and with no anchors."""
        solver, pieces = self.solver, [self.pieces[slot] for slot in slots]
        config, filled, features, embedded = solver.network.config, pieces, None, None
        patches, encoded = None, tokens or config.feature_width > 0
        if encoded or not config.masks or self.given_gap:
            keep_margin = solver.model.record["data"]["kind"].startswith("GAP")
            filled = [piece if keep_margin else _without_margin(piece) for piece in pieces]
        gap = self.given_gap and self.given_gap * PIECE / float(np.median([p.shape[:2] for p in filled], 0).mean())
        if encoded or not config.masks:
            filled = [fill_transparent(piece) for piece in filled]
        if encoded:
            shapes = {piece.shape[:2] for piece in filled}
            size = filled[0].shape[0] if len(shapes) == 1 and len(set(*shapes)) == 1 else solver.piece_encoder.size
            squares = resize_pieces(filled, min(size, 512))
            if tokens:
                patches = solver.piece_encoder.with_tokens(squares, solver.projection)[1]
            else:
                features = solver.piece_encoder(squares)[:, : config.feature_views]
        if self.caption and config.text_width:
            embedded = solver.text_encoder([self.caption])[0]
        elif self.caption:
            log.warning(f"The caption is ignored: {solver.model.folder.name} was trained without captions.")
        pixels = network_pieces(pieces) if config.masks else resize_pieces(filled, PIECE)
        anchors = np.full(len(pieces), -1)
        example = Example((1, len(pieces)), anchors, gap, pixels, features, embedded, turned=turned, patches=patches)
        return to_inputs([example]).map(lambda tensor: tensor.to(solver.network.device))


def _without_margin(piece: np.ndarray) -> np.ndarray:
    box = Image.fromarray(piece[..., 3] >= 128).getbbox() if piece.shape[2] == 4 else None
    return piece[box[1] : box[3], box[0] : box[2]] if box else piece


def _neutral_order(pieces: Sequence[np.ndarray], seed: int) -> list[int]:
    """Order by content. Identical pieces are shuffled first, or their given order could leak the answer."""
    shown = (piece if piece.shape[2] == 3 else piece[..., :3] * (piece[..., 3:] >= 128) for piece in pieces)
    digests = [hashlib.sha256(piece.tobytes()).digest() for piece in shown]
    rng = np.random.default_rng([seed, *hashlib.sha256(b"".join(sorted(digests))).digest()])
    return sorted(rng.permutation(len(pieces)).tolist(), key=digests.__getitem__)
