"""Teaches Numba the per-pixel formulas, in a form that its loops can vectorise."""

import inspect
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

from regap.feasibility import divergences, pointwise
from regap.feasibility.pointwise import ONE, TWO

FORMULA: Any = {"error_model": "numpy", "forceinline": True, "fastmath": {"contract"}}

ROOT_HALF_BITS = np.float32(np.sqrt(0.5)).view(np.int32)
LOG_TWO, THIRD, FIFTH, SEVENTH, NINTH = np.array([np.log(2), 1 / 3, 1 / 5, 1 / 7, 1 / 9], "f4")


def _single_log(value: Any) -> Any:
    """log(m·2^e) = 2 atanh((m − 1)/(m + 1)) + e log 2, for m in [√½, √2).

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
    """In this order, as either square alone may overflow."""
    return (scale * value) * (scale * value)


for _, formula in inspect.getmembers(divergences, inspect.isfunction):
    if formula.__module__ == divergences.__name__:
        register_jitable(**FORMULA)(formula)
