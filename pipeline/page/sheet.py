"""All the pieces as one picture of equal tiles, which a browser loads far sooner than a thousand files."""

import io
import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from ..intake.fragments import Fragments

# Within what a phone's canvas can hold.
MOST_PIXELS = 12_000_000
LONGEST_TILE = 2048


class Sheet(NamedTuple):
    png: bytes
    tile: tuple[int, int]  # width, height
    turns: list[int]  # already applied, to pieces that lay across the others


def make_sheet(fragments: Fragments) -> Sheet:
    sizes = np.array([piece.shape[:2] for piece in fragments.pieces])
    lean = np.sign(sizes[:, 0] - sizes[:, 1]) * fragments.rotate
    across = lean == (-1 if lean.sum() > 0 else 1)
    count, (height, width) = len(sizes), np.median(np.where(across[:, None], sizes[:, ::-1], sizes), axis=0)
    scale = min(1, math.sqrt(MOST_PIXELS / (count * width * height)), LONGEST_TILE / max(width, height))
    width, height = max(1, int(width * scale)), max(1, int(height * scale))
    columns = min(count, math.ceil(math.sqrt(count * height / width)))
    mode = "RGBA" if any(piece.shape[2] == 4 for piece in fragments.pieces) else "RGB"
    sheet = Image.new(mode, (columns * width, math.ceil(count / columns) * height))
    for index, piece in enumerate(fragments.pieces):
        row, column = divmod(index, columns)
        tile = Image.fromarray(np.rot90(piece, int(across[index]))).resize((width, height)).convert(mode)
        sheet.paste(tile, (column * width, row * height))
    # It only crosses the loopback, so packing it would waste time.
    sheet.save(buffer := io.BytesIO(), "PNG", compress_level=0)
    return Sheet(buffer.getvalue(), (width, height), across.astype(int).tolist())
