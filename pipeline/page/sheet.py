"""The page's pictures. A sheet is all the pieces as one, which a browser loads far sooner than a thousand files."""

import io
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

# Within what a phone's canvas can hold.
MOST_PIXELS = 12_000_000
# Of a photograph that is shown beside the board.
LONGEST_SIDE = 2000


class Sheet(NamedTuple):
    png: bytes
    plan: dict[str, Any]  # where the page finds each piece in it


def sheet_of(image: Image.Image, **plan: Any) -> Sheet:
    return Sheet(encoded(image, "PNG"), plan)


def shrunken(photograph: np.ndarray) -> bytes:
    (image := Image.fromarray(photograph)).thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    return encoded(image, "JPEG")


def encoded(image: Image.Image, kind: str) -> bytes:
    image.save(buffer := io.BytesIO(), kind, quality=90, compress_level=1)
    return buffer.getvalue()
