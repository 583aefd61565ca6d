"""The causal convolution with SiLU, and its gradient, fused for the CPU.

`taps` has a row for each of the four steps, oldest first, and a last row of biases.
"""

# numba supplies an intrinsic's first argument.
# mypy: disable-error-code="call-arg"

import numpy as np

from .arithmetic import F32, multiply_add, sigmoid
from .compiled import kernel

Array = np.ndarray


@kernel
def _add_product(out: Array, left: Array, right: Array) -> None:
    for c in range(len(out)):
        out[c] = multiply_add(left[c], right[c], out[c])


@kernel
def _convolve(out: Array, taps: Array, x: Array, t: int) -> None:
    width = len(taps) - 1
    for c in range(len(out)):
        out[c] = taps[width, c]
    for back in range(min(width, t + 1)):
        _add_product(out, taps[width - 1 - back], x[t - back])


@kernel
def _silu(values: Array) -> None:
    for c in range(len(values)):
        values[c] *= sigmoid(values[c])


@kernel
def _silu_gradient(values: Array, upstream: Array, total: Array) -> None:
    for c in range(len(values)):
        gate = sigmoid(values[c])
        values[c] = upstream[c] * gate * multiply_add(values[c], F32(1) - gate, F32(1))
        total[c] += values[c]


@kernel
def forward(taps: Array, x: Array, y: Array) -> None:
    for b in range(x.shape[0]):
        for t in range(x.shape[1]):
            _convolve(y[b, t], taps, x[b], t)
            _silu(y[b, t])


@kernel
def backward(taps: Array, x: Array, d_y: Array, d_taps: Array, d_x: Array) -> None:
    """`d_taps` is per puzzle, so no sum depends on the thread count."""
    width, d_sum = len(taps) - 1, np.empty(x.shape[2], F32)
    for b in range(x.shape[0]):
        for t in range(x.shape[1]):
            _convolve(d_sum, taps, x[b], t)
            _silu_gradient(d_sum, d_y[b, t], d_taps[b, width])
            d_x[b, t] = 0
            for back in range(min(width, t + 1)):
                _add_product(d_x[b, t - back], taps[width - 1 - back], d_sum)
                _add_product(d_taps[b, width - 1 - back], x[b, t - back], d_sum)
