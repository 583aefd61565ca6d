"""The selective scan and its gradient, fused for the CPU.

Arrays are (batch, length, channels), with a multiple of LANES channels. `weights` has a row of A for each state,
and D as its last. `write` and `read` are B and C.
"""

import numpy as np

from ..sizes import LANES, PARTIAL_SUMS
from .compiled import kernel
from .lanes import LOG2_E, add_products, exp2, load, multiply_add, prefetch, sigmoid, softplus, spread, store

Array = np.ndarray
# What the backward pass keeps of each step, for the channels in hand.
DELTA, DRIVE, UPSTREAM, DECAY, BEFORE, D_EXPONENTS, D_DRIVE = range(7)
D_WRITE, D_READ = range(2)


@kernel
def _aligned(count: int) -> Array:
    """Room for `count` values that starts on a cache line, so that no vector straddles two."""
    room = np.empty(count + LANES, np.float32)
    start = -np.int64(room.ctypes.data) % 64 // 4
    return room[start : start + count]


@kernel
def forward(weights: Array, u: Array, step: Array, write: Array, read: Array, y: Array) -> None:
    size = len(weights) - 1
    held = _aligned(2 * size * LANES).reshape(size, 2, LANES)  # each state, and its rate
    for b in range(u.shape[0]):
        for c in range(0, u.shape[2], LANES):
            for n in range(size):
                store(held, (n, 0, 0), spread(0))
                store(held, (n, 1, 0), load(weights, (n, c)) * LOG2_E)
            for t in range(u.shape[1]):
                prefetch(step, (b, t, c))
                prefetch(u, (b, t, c))
                prefetch(y, (b, t, c))
                delta, given = softplus(load(step, (b, t, c))), load(u, (b, t, c))
                drive, out = delta * given, load(weights, (size, c)) * given
                for n in range(size):
                    decay = exp2(delta * load(held, (n, 1, 0)))
                    state = multiply_add(decay, load(held, (n, 0, 0)), drive * write[b, t, n])
                    store(held, (n, 0, 0), state)
                    out = multiply_add(state, read[b, t, n], out)
                store(y, (b, t, c), out)


@kernel
def backward(
    weights: Array,
    u: Array,
    step: Array,
    write: Array,
    read: Array,
    d_y: Array,
    d_u: Array,
    d_step: Array,
    d_weights: Array,
    d_write: Array,
    d_read: Array,
) -> None:
    """Recompute one state at a time, then walk back. `d_weights` is per puzzle, so no sum depends on the threads."""
    size, length = len(weights) - 1, u.shape[1]
    kept = _aligned(7 * length * LANES).reshape(7, length, LANES)
    sums = _aligned(2 * size * length * PARTIAL_SUMS).reshape(size, length, 2, PARTIAL_SUMS)
    for b in range(u.shape[0]):
        sums[:] = 0
        for c in range(0, u.shape[2], LANES):
            for t in range(length):
                prefetch(step, (b, t, c))
                prefetch(u, (b, t, c))
                prefetch(d_y, (b, t, c))
                delta = softplus(load(step, (b, t, c)))
                store(kept, (DELTA, t, 0), delta)
                store(kept, (DRIVE, t, 0), delta * load(u, (b, t, c)))
                store(kept, (UPSTREAM, t, 0), load(d_y, (b, t, c)))
                store(kept, (D_EXPONENTS, t, 0), spread(0))
                store(kept, (D_DRIVE, t, 0), spread(0))
            for n in range(size):
                rate, state = load(weights, (n, c)), spread(0)
                for t in range(length):
                    decay = exp2(load(kept, (DELTA, t, 0)) * (rate * LOG2_E))
                    store(kept, (DECAY, t, 0), decay)
                    store(kept, (BEFORE, t, 0), state)
                    state = multiply_add(decay, state, load(kept, (DRIVE, t, 0)) * write[b, t, n])
                    add_products(sums, (n, t, D_READ, 0), state, load(kept, (UPSTREAM, t, 0)))
                d_state = d_rate = spread(0)
                for t in range(length - 1, -1, -1):
                    d_state = multiply_add(load(kept, (UPSTREAM, t, 0)), read[b, t, n], d_state)
                    add_products(sums, (n, t, D_WRITE, 0), d_state, load(kept, (DRIVE, t, 0)))
                    store(kept, (D_DRIVE, t, 0), multiply_add(d_state, write[b, t, n], load(kept, (D_DRIVE, t, 0))))
                    d_state = d_state * load(kept, (DECAY, t, 0))
                    d_exponent = d_state * load(kept, (BEFORE, t, 0))
                    store(kept, (D_EXPONENTS, t, 0), multiply_add(d_exponent, rate, load(kept, (D_EXPONENTS, t, 0))))
                    d_rate = multiply_add(d_exponent, load(kept, (DELTA, t, 0)), d_rate)
                store(d_weights, (b, n, c), d_rate)
            skip, d_skip = load(weights, (size, c)), spread(0)
            for t in range(length):
                prefetch(d_step, (b, t, c))
                prefetch(d_u, (b, t, c))
                given, upstream, d_drive = load(u, (b, t, c)), load(kept, (UPSTREAM, t, 0)), load(kept, (D_DRIVE, t, 0))
                d_delta = multiply_add(d_drive, given, load(kept, (D_EXPONENTS, t, 0)))
                store(d_step, (b, t, c), d_delta * sigmoid(load(step, (b, t, c))))
                store(d_u, (b, t, c), multiply_add(d_drive, load(kept, (DELTA, t, 0)), upstream * skip))
                d_skip = multiply_add(upstream, given, d_skip)
            store(d_weights, (b, size, c), d_skip)
        for n in range(size):
            for t in range(length):
                for part in range(PARTIAL_SUMS):
                    d_write[b, t, n] += sums[n, t, D_WRITE, part]
                    d_read[b, t, n] += sums[n, t, D_READ, part]
