"""The causal convolution with SiLU, and its gradient, fused for the CPU.

Arrays have a multiple of LANES channels. `taps` has a row for each of the four steps, oldest first, and a last row
of biases. Step t reads `x` at `order[t]`.
"""

from typing import Any

import numpy as np

from .compiled import kernel
from .lanes import load, multiply_add, sigmoid, spread, store
from .sizes import CONV_WIDTH, LANES

Array = np.ndarray


@kernel
def _convolved(taps: Array, order: Array, x: Array, b: int, t: int, c: int) -> Any:
    summed = load(taps, (CONV_WIDTH, c))
    for back in range(min(CONV_WIDTH, t + 1)):
        summed = multiply_add(load(taps, (CONV_WIDTH - 1 - back, c)), load(x, (b, order[t - back], c)), summed)
    return summed


@kernel
def forward(taps: Array, order: Array, x: Array, y: Array) -> None:
    for b in range(x.shape[0]):
        for t in range(x.shape[1]):
            for c in range(0, x.shape[2], LANES):
                summed = _convolved(taps, order, x, b, t, c)
                store(y, (b, t, c), summed * sigmoid(summed))


@kernel
def backward(taps: Array, order: Array, x: Array, d_y: Array, d_taps: Array, d_x: Array) -> None:
    """`d_taps` is per puzzle, so no sum depends on the thread count."""
    for b in range(x.shape[0]):
        for t in range(x.shape[1]):
            for c in range(0, x.shape[2], LANES):
                summed = _convolved(taps, order, x, b, t, c)
                gate = sigmoid(summed)
                d_sum = load(d_y, (b, t, c)) * gate * multiply_add(summed, 1 - gate, 1)
                store(d_taps, (b, CONV_WIDTH, c), load(d_taps, (b, CONV_WIDTH, c)) + d_sum)
                store(d_x, (b, order[t], c), spread(0))
                for back in range(min(CONV_WIDTH, t + 1)):
                    tap, earlier = CONV_WIDTH - 1 - back, (b, order[t - back], c)
                    store(d_x, earlier, multiply_add(load(taps, (tap, c)), d_sum, load(d_x, earlier)))
                    store(d_taps, (b, tap, c), multiply_add(load(x, earlier), d_sum, load(d_taps, (b, tap, c))))
