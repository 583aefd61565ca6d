"""RMS normalisation and its gradient, fused for the CPU.

Arrays are padded with zeros to a multiple of LANES channels. `constants` holds the width before that, and epsilon.
"""

import numpy as np

from ..sizes import LANES, PARTIAL_SUMS
from .compiled import kernel
from .lanes import add_products, load, multiply_add, store

Array = np.ndarray


@kernel
def _inverse_root(constants: Array, x: Array, b: int, t: int, sums: Array) -> float:
    sums[:] = 0
    for c in range(0, x.shape[2], LANES):
        add_products(sums, (0,), load(x, (b, t, c)), load(x, (b, t, c)))
    return 1 / np.sqrt(sums.sum() / constants[0] + constants[1])


@kernel
def forward(constants: Array, gains: Array, x: Array, y: Array) -> None:
    sums = np.empty(PARTIAL_SUMS, np.float32)
    for b in range(x.shape[0]):
        for t in range(x.shape[1]):
            scale = _inverse_root(constants, x, b, t, sums)
            for c in range(0, x.shape[2], LANES):
                store(y, (b, t, c), load(x, (b, t, c)) * scale * load(gains, (c,)))


@kernel
def backward(constants: Array, gains: Array, x: Array, d_y: Array, d_gains: Array, d_x: Array) -> None:
    sums = np.empty(PARTIAL_SUMS, np.float32)
    for b in range(x.shape[0]):
        for t in range(x.shape[1]):
            scale = _inverse_root(constants, x, b, t, sums)
            sums[:] = 0
            for c in range(0, x.shape[2], LANES):
                d_gain = load(d_y, (b, t, c)) * load(x, (b, t, c)) * scale
                store(d_gains, (b, c), load(d_gains, (b, c)) + d_gain)
                add_products(sums, (0,), d_gain, load(gains, (c,)))
            pull = -sums.sum() / constants[0] * scale
            for c in range(0, x.shape[2], LANES):
                direct = load(d_y, (b, t, c)) * load(gains, (c,))
                store(d_x, (b, t, c), multiply_add(load(x, (b, t, c)), pull, direct) * scale)
