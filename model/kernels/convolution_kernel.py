"""The causal convolution with SiLU, and its gradient, fused for the CPU.

Arrays have a multiple of LANES channels. `taps` has a row for each of the four steps, oldest first, and a last row
of biases. Step t reads `x` at `order[t]`.
"""

import numpy as np

from ..sizes import CONV_WIDTH, LANES
from .compiled import kernel
from .lanes import load, multiply_add, prefetch, sigmoid, spread, store

Array = np.ndarray


@kernel
def forward(order: Array, taps: Array, x: Array, y: Array) -> None:
    for b in range(x.shape[0]):
        for t in range(x.shape[1]):
            for c in range(0, x.shape[2], LANES):
                summed = load(taps, (CONV_WIDTH, c))
                for back in range(min(CONV_WIDTH, t + 1)):
                    earlier = load(x, (b, order[t - back], c))
                    summed = multiply_add(load(taps, (CONV_WIDTH - 1 - back, c)), earlier, summed)
                store(y, (b, t, c), summed * sigmoid(summed))


@kernel
def backward(order: Array, taps: Array, x: Array, d_y: Array, d_taps: Array, d_x: Array) -> None:
    length = x.shape[1]
    # The channels in hand, copied so that they stay in the cache: the input after zeros, a gradient before them.
    given = np.zeros((length + CONV_WIDTH - 1, LANES), np.float32)
    d_sums = np.zeros_like(given)
    for b in range(x.shape[0]):
        for c in range(0, x.shape[2], LANES):
            for t in range(length):
                prefetch(x, (b, t, c))
                store(given, (t + CONV_WIDTH - 1, 0), load(x, (b, order[t], c)))
            d_bias = spread(0)
            for t in range(length):
                prefetch(d_y, (b, t, c))
                summed = load(taps, (CONV_WIDTH, c))
                for tap in range(CONV_WIDTH):
                    summed = multiply_add(load(taps, (tap, c)), load(given, (t + tap, 0)), summed)
                gate = sigmoid(summed)
                d_sum = load(d_y, (b, t, c)) * gate * multiply_add(summed, 1 - gate, 1)
                store(d_sums, (t, 0), d_sum)
                d_bias = d_bias + d_sum
            store(d_taps, (b, CONV_WIDTH, c), d_bias)
            for tap in range(CONV_WIDTH):
                d_tap = spread(0)
                for t in range(length):
                    d_tap = multiply_add(load(given, (t + tap, 0)), load(d_sums, (t, 0)), d_tap)
                store(d_taps, (b, tap, c), d_tap)
            for t in range(length):
                prefetch(d_x, (b, t, c))
                d_given = spread(0)
                for tap in range(CONV_WIDTH):
                    d_given = multiply_add(load(taps, (tap, c)), load(d_sums, (t + CONV_WIDTH - 1 - tap, 0)), d_given)
                store(d_x, (b, order[t], c), d_given)
