"""Small array helpers that every layer uses."""

import ctypes
import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]

CHUNK = 1 << 15
CACHE_LINE = 64
SIGMA_OVER_MEDIAN = 1.48
"""A Gaussian's standard deviation, over its median absolute deviation."""
LEAST_SQUARE = 1e-25
"""A smaller sum of squares in single precision may have lost terms to underflow."""


def shape_text(shape: Sequence[int]) -> str:
    return "x".join(str(length) for length in shape)


def number_text(value: float, digits: int = 2) -> str:
    """So many digits, as in 120 and not 1.2e+02."""
    return f"{float(f'{value:.{digits}g}'):g}"


def percent_text(share: float) -> str:
    """Two digits, and never an exponent."""
    percent = max(100 * share, 0.01)
    return f"{percent:.0f}%" if percent >= 9.95 else f"{percent:.2g}%"


def object_dtype(precision: str, real: bool) -> np.dtype[Any]:
    """`precision` is "single" or "double"."""
    number = np.float32 if precision == "single" else np.float64
    return np.result_type(number, np.float32 if real else np.complex64)


def other_axes(array: Array, axis: int) -> tuple[int, ...]:
    """The axes to reduce over for a profile along `axis`."""
    return tuple(other for other in range(array.ndim) if other != axis)


def along_each_axis(array: Array, matrices: Sequence[Array]) -> Array:
    """Each matrix in turn takes the lines of one axis to new ones."""
    for matrix in matrices:
        array = np.tensordot(array, matrix.astype(array.dtype), (0, 1))
    return array


def chunks(length: int, size: int = CHUNK) -> Iterator[slice]:
    """Cache-sized slices, so that the temporaries of a pass never grow with the grid."""
    return (slice(first, first + size) for first in range(0, length, size))


def address(array: Array) -> int:
    """Where a contiguous array starts. NumPy's own way takes five times as long."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):
        return array.ctypes.data


def aligned(shape: Shape, dtype: np.dtype) -> Array:
    """`np.empty`, but it starts on a cache line."""
    raw = np.empty(math.prod(shape) * dtype.itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -address(raw) % CACHE_LINE)


def inner(left: Array, right: Array) -> float:
    """Σ left·right for flat real arrays, the same whatever threads BLAS has."""
    if left.dtype == np.float32 and left.size <= CHUNK:
        return float(left.dot(right))
    return sum(float(np.einsum("i,i", left[part], right[part])) for part in chunks(left.size))


def norm(array: Array) -> float:
    """The Euclidean norm of a real or complex array."""
    flat = array.ravel()
    if flat.dtype.kind == "c":
        flat = flat.view(flat.real.dtype)
    with np.errstate(over="ignore", under="ignore"):
        squared = inner(flat, flat)
    if flat.dtype == np.float32 and not LEAST_SQUARE < squared < np.inf:
        squared = sum(float(np.square(flat[part], dtype=float).sum()) for part in chunks(flat.size))
    return squared**0.5
