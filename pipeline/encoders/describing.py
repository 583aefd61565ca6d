"""Show puzzles to a captioner."""

from typing import TYPE_CHECKING

import numpy as np

from ...cache.puzzles import Puzzles
from ..pictures.geometry import join_mosaic
from ..pictures.images import on_white

if TYPE_CHECKING:
    from .captioner import Captioner

CAPTION_BATCH = 8
TEXT_BATCH = 32


def describe(model: "Captioner", puzzles: Puzzles, rows: list[int], origin: str) -> list[str]:
    """Benchmarks hold no intact picture, so the solved one is always the mosaic put in order by its labels."""
    mosaics = []
    for row in rows:
        order = np.argsort(puzzles.positions(row)) if origin == "solved" else slice(None)
        mosaics.append(np.asarray(on_white(join_mosaic(puzzles.pieces(row)[order], puzzles.header["grid"]))))
    return model(np.stack(mosaics))
