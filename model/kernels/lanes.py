"""A numba type for LANES adjacent float32 values, so that kernels keep whole vectors in registers.

It has +, - and *, and a plain number stands for itself in every lane. Fused products and the order of sums are
spelt out. With `fastmath`, freshly compiled and cached code round differently, so a resumed run would change.
numpy has no bfloat16, so `load` and `store` take an int16 array to hold its bits.
numba's cache watches only a kernel's own file: after editing this one or its sizes, delete `__pycache__`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ..sizes import LANES, PARTIAL_SUMS

LOG2_E = 1.4426950409
# 2**x on [-0.5, 0.5] to within 1e-7, highest power first.
EXP2_SERIES = (0.0013264729, 0.0096715126, 0.055507337, 0.24022242, 0.69314698, 1.0)
# Adding this rounds to a whole number, and leaves that number's float32 exponent in the lowest bits.
ROUNDER = 1.5 * 2**23 + 127
CACHE_LINE = 64
BF16_BITS, BF16_NAN = types.int16, 0x7FC0
# The arguments of LLVM's prefetch: to read, into the second cache level, data.
FOR_READING = (0, 2, 1)
_INTEGER = ir.IntType(32)
_REALS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INTEGER, LANES)
_HALVES = ir.VectorType(ir.IntType(16), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REALS)


def _call(build: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic's signature and code, from a function of a builder and vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def vector(value: Any, kind: Any) -> Any:
            if isinstance(kind, _Lanes):
                return value
            first = builder.insert_element(_REALS(None), context.cast(builder, value, kind, types.float32), _INTEGER(0))
            return builder.shuffle_vector(first, first, _INTEGERS(None))

        return build(builder, *map(vector, arguments, signature.args))

    return _Lanes()(*kinds), generate


def _intrinsic(definition: Any) -> Any:
    """numba supplies the first argument, which its own annotations would ask of the caller."""
    return intrinsic(definition)


def _unary(build: Callable[..., Any]) -> Any:
    return _intrinsic(lambda typing_context, x: _call(build, x))


def _define(instruction: str, symbol: Any) -> None:
    compute = _intrinsic(
        lambda typing_context, x, y: _call(lambda builder, *both: getattr(builder, instruction)(*both), x, y)
    )
    overload(symbol)(lambda x, y: (lambda x, y: compute(x, y)) if _Lanes() in (x, y) else None)


def _every(value: float) -> Any:
    return _REALS([value] * LANES)


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    reals = vectors[0].type
    kind = ir.FunctionType(reals, [reals] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{reals.count}f32"), vectors)


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    value = _every(coefficients[0])
    for coefficient in coefficients[1:]:
        value = _llvm(builder, "fmuladd", value, x, _every(coefficient))
    return value


def _at_least(builder: Any, x: Any, floor: float) -> Any:
    """A NaN stays one."""
    return builder.select(builder.fcmp_ordered("<", x, _every(floor)), _every(floor), x)


def _exp2(builder: Any, x: Any) -> Any:
    """2**x for x <= 0, to float32 precision."""
    x = _at_least(builder, x, -60)  # Far from denormals, which are slow.
    rounded = builder.fadd(x, _every(ROUNDER))
    power = builder.bitcast(builder.shl(builder.bitcast(rounded, _INTEGERS), _INTEGERS([23] * LANES)), _REALS)
    fraction = builder.fsub(x, builder.fsub(rounded, _every(ROUNDER)))
    return builder.fmul(_polynomial(builder, fraction, EXP2_SERIES), power)


def _tail(builder: Any, x: Any) -> Any:
    """exp(-|x|)"""
    return _exp2(builder, builder.fmul(_llvm(builder, "fabs", x), _every(-LOG2_E)))


def _sigmoid(builder: Any, x: Any) -> Any:
    tail = _tail(builder, x)
    above = builder.select(builder.fcmp_ordered("<", x, _every(0)), tail, _every(1))
    return builder.fdiv(above, builder.fadd(tail, _every(1)))


def _softplus(builder: Any, x: Any) -> Any:
    """log(1 + t) is 2 atanh(t / (2 + t)), whose series needs few terms for t <= 1."""
    tail = _tail(builder, x)
    z = builder.fdiv(tail, builder.fadd(tail, _every(2)))
    series = _polynomial(builder, builder.fmul(z, z), tuple(2 / power for power in range(13, 0, -2)))
    return _llvm(builder, "fmuladd", z, series, _at_least(builder, x, 0))


def _from_bf16(builder: Any, halves: Any) -> Any:
    return builder.bitcast(builder.shl(builder.zext(halves, _INTEGERS), _INTEGERS([16] * LANES)), _REALS)


def _to_bf16(builder: Any, x: Any) -> Any:
    """To the nearest, with ties to even, as torch rounds."""
    bits, sixteen = builder.bitcast(x, _INTEGERS), _INTEGERS([16] * LANES)
    odd = builder.and_(builder.lshr(bits, sixteen), _INTEGERS([1] * LANES))
    rounded = builder.lshr(builder.add(builder.add(bits, odd), _INTEGERS([0x7FFF] * LANES)), sixteen)
    kept = builder.select(builder.fcmp_unordered("uno", x, x), _INTEGERS([BF16_NAN] * LANES), rounded)
    return builder.trunc(kept, _HALVES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    array, index = context.make_array(kind)(context, builder, arguments[0]), cgutils.unpack_tuple(builder, arguments[1])
    index = [context.cast(builder, one, its_kind, types.intp) for one, its_kind in zip(index, index_kinds)]
    stored = _HALVES if kind.dtype == BF16_BITS else _REALS
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), stored.as_pointer())


def _addressable(array: Any, index: Any) -> bool:
    return array.dtype in (types.float32, BF16_BITS) and array.layout == "C" and array.ndim == len(index)


def _load(typing_context: Any, array: Any, index: Any) -> Any:
    """The values from `index` on, along the last axis. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = builder.load(_address(context, builder, signature, arguments), align=array.dtype.bitwidth // 8)
        return _from_bf16(builder, values) if array.dtype == BF16_BITS else values

    return (_Lanes()(array, index), generate) if _addressable(array, index) else None


def _store(typing_context: Any, array: Any, index: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored = _to_bf16(builder, arguments[2]) if array.dtype == BF16_BITS else arguments[2]
        builder.store(stored, _address(context, builder, signature, arguments), align=array.dtype.bitwidth // 8)

    return (types.void(array, index, _Lanes()), generate) if _addressable(array, index) else None


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask for the values that follow those at `index`. They need not exist.

    A kernel that walks along time jumps a whole row at each step, which the processor does not foresee.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[_INTEGER] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        vector_bytes = LANES * array.dtype.bitwidth // 8
        for offset in range(vector_bytes, 2 * vector_bytes, CACHE_LINE):
            builder.call(function, [builder.gep(start, [_INTEGER(offset)]), *map(_INTEGER, FOR_READING)])

    return (types.void(array, index), generate) if _addressable(array, index) else None


def _add_products(typing_context: Any, array: Any, index: Any, left: Any, right: Any) -> Any:
    """Add the lanes' products to the PARTIAL_SUMS values from `index` on. Summing to one value each time is slower."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.VectorType(ir.FloatType(), PARTIAL_SUMS)
        address = builder.bitcast(_address(context, builder, signature, arguments), kind.as_pointer())
        sums = builder.load(address, align=4)
        for start in range(0, LANES, PARTIAL_SUMS):
            lanes = ir.VectorType(_INTEGER, PARTIAL_SUMS)(list(range(start, start + PARTIAL_SUMS)))
            sums = _llvm(builder, "fmuladd", *(builder.shuffle_vector(x, x, lanes) for x in arguments[2:]), sums)
        builder.store(sums, address, align=4)

    suits = _addressable(array, index) and array.dtype == types.float32
    return (types.void(array, index, _Lanes(), _Lanes()), generate) if suits else None


def _multiply_add(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    return _call(lambda builder, *vectors: _llvm(builder, "fmuladd", *vectors), left, right, addend)


_define("fadd", operator.add)
_define("fsub", operator.sub)
_define("fmul", operator.mul)
spread, exp2, sigmoid, softplus = map(_unary, (lambda builder, x: x, _exp2, _sigmoid, _softplus))
load, store, prefetch = map(_intrinsic, (_load, _store, _prefetch))
add_products, multiply_add = map(_intrinsic, (_add_products, _multiply_add))
