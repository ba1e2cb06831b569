"""Bare pointers for Numba. Its arrays would bring reference counts and tests of each index."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.np.arrayobj import populate_array

from regap.imaging.compiled.job import Job

JOB = numba.from_dtype(np.dtype(Job))
PAIR = types.UniTuple(types.float64, 2)
TILE = 4

intrinsic: Any = extending.intrinsic

OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered; the formulas in `scalars` may not, as their order avoids cancellation.
    "fastmath": {"reassoc", "nsz", "contract"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
loop: Callable[..., Any] = numba.njit(**OPTIONS)
inlined: Callable[..., Any] = numba.njit(inline="always", **OPTIONS)
"""For a function that is tiny, or has one caller and would else be optimised twice."""


@intrinsic
def at(_: Any, address: Any, number: Any) -> Any:
    """A pointer to numbers of the given type."""
    pointer = types.CPointer(number.instance_type)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(pointer))

    return pointer(types.int64, number), emit


@intrinsic
def after(_: Any, pointer: Any, count: Any) -> Any:
    """The pointer, `count` numbers on."""
    return pointer(pointer, types.int64), lambda _, builder, __, it: builder.gep(it[0], [it[1]])


@intrinsic
def as_lines(_: Any, pointer: Any, lines: Any, length: Any) -> Any:
    """The complex 2-D array at a pointer to real numbers. It does not own its memory."""
    bits = 2 * pointer.dtype.bitwidth
    kind = types.Array(getattr(types, f"complex{bits}"), 2, "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array, size = context.make_array(kind)(context, builder), values[2].type(bits // 8)
        data, strides = (
            builder.bitcast(values[0], array.data.type),
            [builder.mul(values[2], size), size],
        )
        populate_array(array, data, values[1:], strides, size, meminfo=None)
        return array._getvalue()

    return kind(pointer, types.int64, types.int64), emit


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at an address with a tuple of arguments."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        kernel = builder.inttoptr(values[0], convention.get_function_type(PAIR, kinds).as_pointer())
        given = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        status, pair = convention.call_function(builder, kernel, PAIR, kinds, given)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return pair

    return PAIR(types.int64, arguments), emit


@intrinsic
def call_c(_: Any, address: Any, plan: Any, source: Any, target: Any) -> Any:
    """Call the C function `void f(plan, source, target)` at an address."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.none(types.int64, types.int64, source, target), emit


@intrinsic
def transpose_tile(_: Any, source: Any, source_pitch: Any, target: Any, target_pitch: Any) -> Any:
    """Transpose 4×4 complex numbers in vector registers, which the compiler would not think of."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        vector = ir.VectorType(context.get_value_type(source.dtype), 2 * TILE)
        alignment = source.dtype.bitwidth // 8

        def row(start: Any, pitch: Any, i: int) -> Any:
            pointer = builder.gep(start, [builder.mul(pitch, pitch.type(2 * i))])
            return builder.bitcast(pointer, vector.as_pointer())

        def pick(first: Any, second: Any, *chosen: int) -> Any:
            parts = [2 * number + part for number in chosen for part in (0, 1)]
            return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), 8)(parts))

        a, b, c, d = (
            builder.load(row(values[0], values[1], i), align=alignment) for i in range(TILE)
        )
        even = pick(a, b, 0, 4, 2, 6), pick(c, d, 0, 4, 2, 6)
        odd = pick(a, b, 1, 5, 3, 7), pick(c, d, 1, 5, 3, 7)
        halves = (0, 1, 4, 5), (2, 3, 6, 7)
        for i, column in enumerate(pick(*pair, *half) for half in halves for pair in (even, odd)):
            builder.store(column, row(values[2], values[3], i), align=alignment)

    return types.none(source, types.int64, target, types.int64), emit
