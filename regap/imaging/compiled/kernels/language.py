"""What the kernels are written with: decorators, bare pointers, and the per-pixel formulas.

Numba's arrays would bring reference counts, and a test for a negative value at each index, into
the innermost loops. Bare pointers have neither.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import overload, register_jitable

from regap.feasibility import divergences, pointwise
from regap.feasibility.pointwise import ONE, TWO
from regap.imaging.compiled.job import Job

JOB = numba.from_dtype(np.dtype(Job))
ADDRESS = types.int64
INTEGER = types.int64
FLOAT = types.float64

TILE = 4
"""The side of the square of complex numbers that `transpose_tile` takes."""

OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "nsz", "contract"}}
"""Numba's options for a loop. Its sums may be reordered, which lets them be vectorised."""
FORMULA: Any = {"error_model": "numpy", "forceinline": True, "fastmath": {"contract"}}
"""Numba's options for a formula. It may not be reordered, as its order avoids cancellation."""

_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}
loop: Callable[..., Any] = numba.njit(**_INNER)
"""The decorator of a function that only kernels call."""
inlined: Callable[..., Any] = numba.njit(inline="always", **_INNER)
"""`loop` for a function that is tiny, or that has one caller and would be optimised twice."""
intrinsic: Any = extending.intrinsic


@intrinsic
def at(_: Any, address: Any, number: Any) -> Any:
    """Return a pointer to the numbers of the given type that start at an address."""
    pointer = types.CPointer(number.instance_type)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(pointer))

    return pointer(ADDRESS, number), emit


@intrinsic
def job_at(_: Any, address: Any) -> Any:
    """Return the `Job` at an address. Numba would take microseconds to accept it as a record."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(JOB))

    return JOB(ADDRESS), emit


@intrinsic
def after(_: Any, pointer: Any, count: Any) -> Any:
    """Return the pointer that lies `count` numbers further on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, INTEGER), emit


@intrinsic
def as_complex(_: Any, pointer: Any) -> Any:
    """Return a pointer to pairs of real numbers as a pointer to complex numbers."""
    result = types.CPointer(getattr(types, f"complex{2 * pointer.dtype.bitwidth}"))

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(pointer), emit


@intrinsic
def call_rule(_: Any, address: Any, job: Any, parts: Any, first: Any, count: Any, sums: Any) -> Any:
    """Call the C function at an address that `loading.rule_address` gave."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        arguments = values[1:]
        function = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.none(ADDRESS, job, parts, INTEGER, INTEGER, sums), emit


@intrinsic
def transpose_tile(_: Any, source: Any, source_pitch: Any, target: Any, target_pitch: Any) -> Any:
    """Transpose 4×4 complex numbers in vector registers, which the compiler would not think of."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        vector = ir.VectorType(context.get_value_type(source.dtype), 2 * TILE)
        alignment = source.dtype.bitwidth // 8

        def row(start: Any, pitch: Any, i: int) -> Any:
            pointer = builder.gep(start, [builder.mul(pitch, pitch.type(2 * i))])
            return builder.bitcast(pointer, vector.as_pointer())

        def pick(first: Any, second: Any, chosen: tuple[int, ...]) -> Any:
            """Choose four of the eight complex numbers in two vectors."""
            parts = [2 * number + part for number in chosen for part in (0, 1)]
            return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), 8)(parts))

        rows = [builder.load(row(values[0], values[1], i), align=alignment) for i in range(TILE)]
        upper_even = pick(rows[0], rows[1], (0, 4, 2, 6))
        lower_even = pick(rows[2], rows[3], (0, 4, 2, 6))
        upper_odd = pick(rows[0], rows[1], (1, 5, 3, 7))
        lower_odd = pick(rows[2], rows[3], (1, 5, 3, 7))
        columns = [
            pick(upper_even, lower_even, (0, 1, 4, 5)),
            pick(upper_odd, lower_odd, (0, 1, 4, 5)),
            pick(upper_even, lower_even, (2, 3, 6, 7)),
            pick(upper_odd, lower_odd, (2, 3, 6, 7)),
        ]
        for i, column in enumerate(columns):
            builder.store(column, row(values[2], values[3], i), align=alignment)

    return types.none(source, INTEGER, target, INTEGER), emit


# The rest teaches Numba the per-pixel formulas, in a form that its loops can vectorise.

ROOT_HALF_BITS = np.float32(np.sqrt(0.5)).view(np.int32)
LOG_TWO, THIRD, FIFTH, SEVENTH, NINTH = np.array([np.log(2), 1 / 3, 1 / 5, 1 / 7, 1 / 9], "f4")


def _single_log(value: Any) -> Any:
    """Return log(m·2^e) = 2 atanh((m − 1)/(m + 1)) + e log 2, for m in [√½, √2).

    The C library's logarithm would keep the whole loop scalar.
    """
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    t = (mantissa - ONE) / (mantissa + ONE)
    u = t * t
    series = ONE + u * (THIRD + u * (FIFTH + u * (SEVENTH + u * NINTH)))
    return TWO * t * series + LOG_TWO * np.float32(exponent)


def _double_log(value: Any) -> Any:
    return np.log(value)


@overload(pointwise.log, jit_options=FORMULA, strict=False)
def _log(value: Any) -> Any:
    return _single_log if value == numba.float32 else _double_log


@overload(pointwise.larger, jit_options=FORMULA, strict=False)
def _larger(first: Any, second: Any) -> Any:
    return lambda first, second: second if first < second else first


@overload(pointwise.select, jit_options=FORMULA, strict=False)
def _select(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return lambda condition, chosen, otherwise: chosen if condition else otherwise


@register_jitable(**FORMULA)
def scaled_square(value: Any, scale: Any) -> Any:
    """Return (scale · value)². The product comes first, as either square alone may overflow."""
    return (scale * value) * (scale * value)


for _, formula in inspect.getmembers(divergences, inspect.isfunction):
    if formula.__module__ == divergences.__name__:
        register_jitable(**FORMULA)(formula)
