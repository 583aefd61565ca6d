"""The selective scan's recurrence and its gradient, fused for the CPU.

Arrays are (batch, length, channels), so the innermost loops run over adjacent channels. Those loops are
separate functions because numba does not vectorise them when they are nested in a large one.

Nothing here may use `fastmath`. With it, freshly compiled code and its cached copy round differently, so a resumed
run ends with other weights. Fused products and the order of sums are spelt out instead.
"""

# numba supplies an intrinsic's first argument.
# mypy: disable-error-code="call-arg"

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiled import inlined, kernel

Array = np.ndarray
F32 = np.float32
# Channels handled at a time: their states over a whole sequence stay in the L2 cache.
LANES = 128


@intrinsic
def _bits_as_float(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), generate


@intrinsic
def _multiply_add(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = ir.FloatType()
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [real], ir.FunctionType(real, [real] * 3))
        return builder.call(fused, arguments)

    return types.float32(types.float32, types.float32, types.float32), generate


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


@inlined
def _exp2(x: Any) -> Any:
    """2**x for x <= 0, to float32 precision. A call to libm would stop vectorisation."""
    x = F32(-60) if x < F32(-60) else x  # Far from denormals, which are slow.
    whole = np.floor(x + F32(0.5))
    f = x - whole
    series: Any = _multiply_add(f, F32(0.00015403530), F32(0.0013400432))
    series = _multiply_add(f, series, F32(0.0096181291))
    series = _multiply_add(f, series, F32(0.055503272))
    series = _multiply_add(f, series, F32(0.24022651))
    series = _multiply_add(f, series, F32(0.69314718))
    series = _multiply_add(f, series, F32(1))
    return series * _bits_as_float(np.int32((np.int32(whole) + 127) << 23))


@kernel
def _decay(decay: Array, delta: Array, rate: Array) -> None:
    for n in range(rate.shape[0]):
        for c in range(LANES):
            decay[n, c] = _exp2(delta[c] * rate[n, c] * F32(1.4426950409))


@kernel
def _advance(state: Array, before: Array, decay: Array, drive: Array, write: Array) -> None:
    for n in range(decay.shape[0]):
        gain = write[n]
        for c in range(LANES):
            state[n, c] = _multiply_add(decay[n, c], before[n, c], drive[c] * gain)


@kernel
def _mix(out: Array, rows: Array, weights: Array) -> None:
    for c in range(LANES):
        out[c] = 0
    for n in range(rows.shape[0]):
        weight = weights[n]
        for c in range(LANES):
            out[c] = _multiply_add(rows[n, c], weight, out[c])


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
            d_delta[c] = _multiply_add(d_exponent, rate[n, c], d_delta[c])
            d_rate[n, c] = _multiply_add(d_exponent, delta[c], d_rate[n, c])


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
