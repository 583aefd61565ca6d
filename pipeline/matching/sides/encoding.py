"""From pieces in their slots to what the network reads: pixels, the frozen encoders' features, and the caption."""

import numpy as np
from PIL import Image

from ...pictures.geometry import PIECE
from ...pictures.images import fill_transparent, resize_pieces
from ...pictures.masks import network_pieces
from ..example import Example
from ..loaded import Model
from ..puzzle import Puzzle
from .slots import Slots

LARGEST_ENCODED = 512


def encode(model: Model, puzzle: Puzzle, slots: Slots, turned: bool, among: np.ndarray | None = None) -> Example:
    """On a board of one row, with no anchors. Only a whole puzzle gets patch tokens."""
    config, cached, whole = model.config, puzzle.cached, among is None
    among = np.arange(len(slots.order)) if among is None else among
    pieces = bare = [slots.pieces[slot] for slot in among]
    tokens = config.patch_width > 0 and whole
    # Training gives turned pieces no features.
    encoded = (tokens or config.feature_width > 0) and (not turned or config.any_puzzle)
    if (encoded or not config.masks or puzzle.gap) and not model.trained.record["data"]["kind"].startswith("GAP"):
        bare = [without_margin(piece) for piece in pieces]
    gap = puzzle.gap and puzzle.gap * PIECE / float(np.median([piece.shape[:2] for piece in bare], 0).mean())
    pixels = network_pieces(pieces) if config.masks else resize_pieces(list(map(fill_transparent, bare)), PIECE)

    features = patches = None
    if encoded and cached and not config.any_puzzle:
        features, patches = (x if x is None else x[slots.order[among]] for x in (cached.features, cached.patches))
    elif encoded and tokens:
        patches = model.tokens(_squares(bare, model.piece_encoder.size), turned)
    elif encoded:
        features = model.piece_encoder(_squares(bare, model.piece_encoder.size))[:, : config.feature_views]
    caption = cached.caption if cached else None
    if puzzle.caption and config.text_width:
        caption = model.text_encoder([puzzle.caption])[0]
    anchors = np.full(len(pieces), -1)
    return Example((1, len(pieces)), anchors, gap, pixels, features, caption, turned=turned, patches=patches)


def _squares(pieces: list[np.ndarray], usual: int) -> np.ndarray:
    sides = {side for piece in pieces for side in piece.shape[:2]}
    size = sides.pop() if len(sides) == 1 else usual
    return resize_pieces(list(map(fill_transparent, pieces)), min(size, LARGEST_ENCODED))


def without_margin(piece: np.ndarray) -> np.ndarray:
    box = Image.fromarray(piece[..., 3] >= 128).getbbox() if piece.shape[2] == 4 else None
    return piece[box[1] : box[3], box[0] : box[2]] if box else piece
