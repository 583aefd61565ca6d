"""An order for pieces that tells nothing."""

import hashlib
from collections.abc import Sequence

import numpy as np


def neutral_order(pieces: Sequence[np.ndarray], seed: int) -> list[int]:
    """Order by content. Identical pieces are shuffled first, or their given order could leak the answer."""
    shown = (piece if piece.shape[2] == 3 else piece[..., :3] * (piece[..., 3:] >= 128) for piece in pieces)
    digests = [hashlib.sha256(piece.tobytes()).digest() for piece in shown]
    rng = np.random.default_rng([seed, *hashlib.sha256(b"".join(sorted(digests))).digest()])
    return sorted(rng.permutation(len(pieces)).tolist(), key=digests.__getitem__)
