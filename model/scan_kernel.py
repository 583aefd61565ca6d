"""The selective scan's recurrence and its gradient, fused for the CPU.

Arrays are (batch, length, channels), so the innermost loops run over adjacent channels. Those loops are
separate functions because numba does not vectorise them when they are nested in a large one.
"""

# numba supplies an intrinsic's first argument.
# mypy: disable-error-code="call-arg"

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .arithmetic import F32, LOG2_E, exp2, multiply_add
from .compiled import kernel

Array = np.ndarray
# Channels handled at a time: their states over a whole sequence stay in the L2 cache.
LANES = 128


@intrinsic
def _dot(typing_context: Any, left: Any, right: Any) -> Any:
    """The dot product of the first LANES values of two contiguous arrays, summed by halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
        starts = [context.make_array(contiguous)(context, builder, array).data for array in arguments]
        terms = builder.fmul(*(builder.load(builder.bitcast(at, vector.as_pointer()), align=4) for at in starts))
        while half := terms.type.count // 2:
            halves = [ir.VectorType(index, half)(list(range(start, start + half))) for start in (0, half)]
            terms = builder.fadd(*(builder.shuffle_vector(terms, terms, lanes) for lanes in halves))
        return builder.extract_element(terms, index(0))

    contiguous = types.float32[::1]
    return types.float32(contiguous, contiguous), generate


@kernel
def _decay(decay: Array, delta: Array, rate: Array) -> None:
    for n in range(rate.shape[0]):
        for c in range(LANES):
            decay[n, c] = exp2(delta[c] * rate[n, c] * F32(LOG2_E))


@kernel
def _advance(state: Array, before: Array, decay: Array, drive: Array, write: Array) -> None:
    for n in range(decay.shape[0]):
        gain = write[n]
        for c in range(LANES):
            state[n, c] = multiply_add(decay[n, c], before[n, c], drive[c] * gain)


@kernel
def _mix(out: Array, rows: Array, weights: Array) -> None:
    for c in range(LANES):
        out[c] = 0
    for n in range(rows.shape[0]):
        weight = weights[n]
        for c in range(LANES):
            out[c] = multiply_add(rows[n, c], weight, out[c])


@kernel
def _add_dots(out: Array, rows: Array, vector: Array) -> None:
    for n in range(rows.shape[0]):
        out[n] += _dot(rows[n], vector)


@kernel
def _decay_gradient(
    d_delta: Array, d_rate: Array, d_state: Array, decay: Array, before: Array, delta: Array, rate: Array
) -> None:
    for n in range(rate.shape[0]):
        for c in range(LANES):
            d_exponent = d_state[n, c] * decay[n, c] * before[n, c]
            d_delta[c] = multiply_add(d_exponent, rate[n, c], d_delta[c])
            d_rate[n, c] = multiply_add(d_exponent, delta[c], d_rate[n, c])


@kernel
def _product(out: Array, left: Array, right: Array) -> None:
    for c in range(LANES):
        out[c] = left[c] * right[c]


@kernel
def forward(rate: Array, u: Array, delta: Array, write: Array, read: Array, y: Array) -> None:
    """Fill `y`. `rate` is A, arranged as (channel group, state, lane); `write` and `read` are B and C."""
    groups, size, _ = rate.shape
    for b in range(u.shape[0]):
        states = np.empty((2, size, LANES), F32)
        decay = np.empty((size, LANES), F32)
        drive = np.empty(LANES, F32)
        for g in range(groups):
            at = g * LANES
            states[0] = 0
            for t in range(u.shape[1]):
                _decay(decay, delta[b, t, at:], rate[g])
                _product(drive, delta[b, t, at:], u[b, t, at:])
                _advance(states[1 - t % 2], states[t % 2], decay, drive, write[b, t])
                _mix(y[b, t, at:], states[1 - t % 2], read[b, t])


@kernel
def backward(
    rate: Array,
    u: Array,
    delta: Array,
    write: Array,
    read: Array,
    d_y: Array,
    d_u: Array,
    d_delta: Array,
    d_rate: Array,
    d_write: Array,
    d_read: Array,
) -> None:
    """Recompute the states, then walk back. `d_rate` is per puzzle, so no sum depends on the thread count."""
    groups, size, _ = rate.shape
    length = u.shape[1]
    for b in range(u.shape[0]):
        states = np.zeros((length + 1, size, LANES), F32)
        decay = np.zeros((length + 1, size, LANES), F32)
        drive = np.empty((length, LANES), F32)
        d_states = np.empty((2, size, LANES), F32)
        d_drive = np.empty(LANES, F32)
        for g in range(groups):
            at = g * LANES
            for t in range(length):
                _decay(decay[t], delta[b, t, at:], rate[g])
                _product(drive[t], delta[b, t, at:], u[b, t, at:])
                _advance(states[t + 1], states[t], decay[t], drive[t], write[b, t])
            d_states[length % 2] = 0
            for t in range(length - 1, -1, -1):
                d_state = d_states[t % 2]
                _advance(d_state, d_states[1 - t % 2], decay[t + 1], d_y[b, t, at:], read[b, t])
                _add_dots(d_read[b, t], states[t + 1], d_y[b, t, at:])
                _add_dots(d_write[b, t], d_state, drive[t])
                _mix(d_drive, d_state, write[b, t])
                _product(d_u[b, t, at:], d_drive, delta[b, t, at:])
                _product(d_delta[b, t, at:], d_drive, u[b, t, at:])
                _decay_gradient(
                    d_delta[b, t, at:], d_rate[b, g], d_state, decay[t], states[t], delta[b, t, at:], rate[g]
                )
