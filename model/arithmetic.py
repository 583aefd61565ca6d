"""Arithmetic for kernels that must vectorise, and round alike whether freshly compiled or cached.

No such kernel may use `fastmath`. With it, the two round differently, so a resumed run ends with other weights.
Fused products and the order of sums are spelt out instead.
"""

# numba supplies an intrinsic's first argument.
# mypy: disable-error-code="call-arg"

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiled import inlined

F32 = np.float32
LOG2_E = 1.4426950409


@intrinsic
def _bits_as_float(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), generate


@intrinsic
def multiply_add(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = ir.FloatType()
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [real], ir.FunctionType(real, [real] * 3))
        return builder.call(fused, arguments)

    return types.float32(types.float32, types.float32, types.float32), generate


@intrinsic
def _divide(typing_context: Any, left: Any, right: Any) -> Any:
    """numba's own division checks for zero, which stops vectorisation."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fdiv(*arguments)

    return types.float32(types.float32, types.float32), generate


@inlined
def exp2(x: Any) -> Any:
    """2**x for x <= 0, to float32 precision. A call to libm would stop vectorisation."""
    x = F32(-60) if x < F32(-60) else x  # Far from denormals, which are slow.
    whole = np.floor(x + F32(0.5))
    f = x - whole
    series: Any = multiply_add(f, F32(0.00015403530), F32(0.0013400432))
    series = multiply_add(f, series, F32(0.0096181291))
    series = multiply_add(f, series, F32(0.055503272))
    series = multiply_add(f, series, F32(0.24022651))
    series = multiply_add(f, series, F32(0.69314718))
    series = multiply_add(f, series, F32(1))
    return series * _bits_as_float(np.int32((np.int32(whole) + 127) << 23))


@inlined
def sigmoid(x: Any) -> Any:
    small = exp2(-abs(x) * F32(LOG2_E))
    return _divide(F32(1) if x >= F32(0) else small, F32(1) + small)
