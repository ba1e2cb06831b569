"""Small array helpers that every layer uses."""

import ctypes
import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regap.errors import InputError

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]
"""A box in an array, as one slice for each axis."""

CHUNK = 1 << 15
"""The number of values in a piece of an array that fits in the processor's cache."""
CACHE_LINE = 64
SIGMA_OVER_MEDIAN = 1.48
"""A Gaussian's standard deviation, over its median absolute deviation."""
LEAST_SQUARE = 1e-25
"""A smaller sum of squares in single precision may have lost terms to underflow."""


def shape_text(shape: Sequence[int]) -> str:
    """Write a shape as in 48x64."""
    return "x".join(str(length) for length in shape)


def number_text(value: float, digits: int = 2) -> str:
    """Write a number to so many significant digits, as in 120 and not 1.2e+02."""
    return f"{float(f'{value:.{digits}g}'):g}"


def percent_text(share: float) -> str:
    """Write a share as a percentage without an exponent, and at least as 0.01%.

    It has two digits, or more from 100% up.
    """
    percent = max(100 * share, 0.01)
    return f"{percent:.0f}%" if percent >= 9.95 else f"{percent:.2g}%"


def object_dtype(precision: str, real: bool) -> np.dtype[Any]:
    """Give the type of a real or complex object's values, in "single" or "double" precision."""
    if precision == "single":
        return np.dtype(np.float32 if real else np.complex64)
    return np.dtype(np.float64 if real else np.complex128)


def other_axes(array: Array, axis: int) -> tuple[int, ...]:
    """Give all axes but `axis`, which are those to reduce over for a profile along it."""
    return tuple(other for other in range(array.ndim) if other != axis)


def along_each_axis(array: Array, matrices: Sequence[Array]) -> Array:
    """Apply one matrix along each axis, of the shape (new length, old length)."""
    # Each product takes the first axis and puts the new one last, so the order is kept in the end.
    for matrix in matrices:
        array = np.tensordot(array, matrix.astype(array.dtype), (0, 1))
    return array


def chunks(length: int, size: int = CHUNK) -> Iterator[slice]:
    """Cut `length` into cache-sized slices, so that temporaries never grow with the grid."""
    return (slice(first, first + size) for first in range(0, length, size))


def address(array: Array) -> int:
    """Give the address at which a contiguous array starts. NumPy's own way is five times slower."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):
        return array.ctypes.data


def aligned(shape: Shape, dtype: np.dtype) -> Array:
    """Allocate an array as `np.empty` does, but so that it starts on a cache line."""
    raw = np.empty(math.prod(shape) * dtype.itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -address(raw) % CACHE_LINE)


def inner(left: Array, right: Array) -> float:
    """Give Σ left·right for flat real arrays. The sum is the same whatever threads BLAS has."""
    if left.dtype == np.float32 and left.size <= CHUNK:
        return float(left.dot(right))
    return sum(float(np.einsum("i,i", left[part], right[part])) for part in chunks(left.size))


def as_numbers(name: str, given: ArrayLike) -> Array:
    """Give a copy of a user's finite numbers in double precision, real or complex as they are."""
    try:
        array = np.array(given, complex if np.iscomplexobj(given) else float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if not (array.size and array.ndim and np.isfinite(array).all()):
        raise InputError(f"{name} must be an array of finite numbers.")
    return array


def norm(array: Array) -> float:
    """Give the Euclidean norm of a real or complex array.

    Where the squares overflow or underflow in single precision, they are added again in double.
    """
    flat = array.ravel()
    if flat.dtype.kind == "c":
        flat = flat.view(flat.real.dtype)
    with np.errstate(over="ignore", under="ignore"):
        squared = inner(flat, flat)
    if flat.dtype == np.float32 and not LEAST_SQUARE < squared < np.inf:
        squared = sum(float(np.square(flat[part], dtype=float).sum()) for part in chunks(flat.size))
    return squared**0.5
