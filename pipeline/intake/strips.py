"""The reader of strips that differ in size, and so may have been shifted along their length."""

from collections.abc import Sequence

import numpy as np

from ...errors import VlhsaError
from .files import Pictures
from .fragments import Fragments
from .hints import Hints

# A strip is this many times as long as it is broad. Strips are unequal if their sides differ by more than these pixels.
LONG, SLACK = 3, 3
MOST_STRIPS = 500


def may_be_shifted(pieces: Sequence[np.ndarray], hints: Hints) -> bool:
    shapes = np.array([piece.shape for piece in pieces])
    one_way = (shapes[:, 0] >= LONG * shapes[:, 1]).all() or (shapes[:, 1] >= LONG * shapes[:, 0]).all()
    in_a_row = not hints.grid or sorted(hints.grid) == [1, len(pieces)]
    plain = (shapes[:, 2] == 3).all() and not (hints.rotate or hints.rim or hints.background)
    return bool(one_way and in_a_row and plain and len(pieces) <= MOST_STRIPS and np.ptp(shapes, axis=0).max() > SLACK)


def read_strips(pictures: Pictures, hints: Hints) -> Fragments:
    if hints.together or hints.kind or not 2 <= len(pictures.arrays) <= MOST_STRIPS:
        raise VlhsaError(f"{pictures.label}: --shape strips takes 2 to {MOST_STRIPS} files of one strip each.")
    notes, settled = ("strips at their own sizes and offsets",), {"shape": "strips"}
    return Fragments(
        pictures.label, pictures.names, pictures.arrays, hints.grid, notes=notes, shape="strips", settled=settled
    )
