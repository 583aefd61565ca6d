"""The gate of a bidirectional block and its gradient, fused for the CPU. Arrays have a multiple of LANES channels."""

import numpy as np

from ..sizes import LANES
from .compiled import kernel
from .lanes import load, multiply_add, sigmoid, store

Array = np.ndarray


@kernel
def forward(ahead: Array, behind: Array, gate: Array, y: Array) -> None:
    last = y.shape[1] - 1
    for b in range(y.shape[0]):
        for t in range(last + 1):
            for c in range(0, y.shape[2], LANES):
                mean, given = 0.5 * (load(ahead, (b, t, c)) + load(behind, (b, last - t, c))), load(gate, (b, t, c))
                store(y, (b, t, c), mean * given * sigmoid(given))


@kernel
def backward(
    ahead: Array, behind: Array, gate: Array, d_y: Array, d_ahead: Array, d_behind: Array, d_gate: Array
) -> None:
    last = d_y.shape[1] - 1
    for b in range(d_y.shape[0]):
        for t in range(last + 1):
            for c in range(0, d_y.shape[2], LANES):
                both, given = load(ahead, (b, t, c)) + load(behind, (b, last - t, c)), load(gate, (b, t, c))
                share = sigmoid(given)
                passed = 0.5 * load(d_y, (b, t, c)) * share
                store(d_ahead, (b, t, c), passed * given)
                store(d_behind, (b, last - t, c), passed * given)
                store(d_gate, (b, t, c), passed * both * multiply_add(given, 1 - share, 1))
