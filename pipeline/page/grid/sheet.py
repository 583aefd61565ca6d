"""A board's pieces as equal tiles."""

import math

import numpy as np
from PIL import Image

from ...intake.fragments import Fragments
from ..sheet import MOST_PIXELS, Sheet, sheet_of

LONGEST_TILE = 2048
# A piece whose sides differ from the tile's by more than this share keeps its shape.
MOST_STRETCH = 0.04
# They must also differ by more than these pixels.
SLACK = 2


def make_sheet(fragments: Fragments) -> Sheet:
    """Pieces that lie across the others are turned, and the plan's `turns` say so."""
    sizes = np.array([piece.shape[1::-1] for piece in fragments.pieces])
    lean = np.sign(sizes[:, 1] - sizes[:, 0]) * fragments.rotate
    across = lean == (-1 if lean.sum() > 0 else 1)
    sizes, count = np.where(across[:, None], sizes[:, ::-1], sizes), len(sizes)
    full = sizes.max(0) if fragments.tiling.own_sizes else np.median(sizes, axis=0)
    scale = min(1, math.sqrt(MOST_PIXELS / (count * full.prod())), LONGEST_TILE / full.max())
    width, height = np.maximum(1, scale * full).astype(int).tolist()
    unequal = (np.abs(sizes - full) > np.maximum(SLACK, MOST_STRETCH * full)).any(1)
    columns = min(count, math.ceil(math.sqrt(count * height / width)))
    mode = "RGBA" if unequal.any() or any(piece.shape[2] == 4 for piece in fragments.pieces) else "RGB"
    sheet = Image.new(mode, (columns * width, math.ceil(count / columns) * height))
    for index, piece in enumerate(fragments.pieces):
        own = sizes[index] * scale * min(1, *(full / sizes[index])) if unequal[index] else (width, height)
        size = np.maximum(1, own).astype(int).tolist()
        tile = Image.fromarray(np.rot90(piece, int(across[index]))).resize(size).convert(mode)
        row, column = divmod(index, columns)
        sheet.paste(tile, (column * width + (width - size[0]) // 2, row * height + (height - size[1]) // 2))
    return sheet_of(sheet, tile=(width, height), turns=across.astype(int).tolist())
