"""Separable convolution with short symmetric taps. Single precision in 2-D and 3-D is compiled."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from regap.arrays import Array, inner
from regap.imaging import backends

TRUNCATION = 3.0
"""A Gaussian ends this many standard deviations from its middle."""


def convolve(array: Array, taps: Sequence[Array], wrap: bool = True) -> Array:
    """`taps` has a row for each axis, from the middle tap out. With both sides, each sums to 1.

    Beyond its edges the array repeats if `wrap`, and is otherwise 0.
    """
    if all(len(row) == 1 for row in taps):
        return array
    if not backends.compiles(array):
        mode = "wrap" if wrap else "constant"
        for axis, row in enumerate(taps):
            if len(row) > 1:
                array = scipy.ndimage.correlate1d(array, np.r_[row[:0:-1], row], axis, mode=mode)
        return array
    from regap.imaging.compiled.loading import kernel

    array, blurred = np.ascontiguousarray(array), np.empty(array.shape, array.dtype)
    shape, rows = array.shape, list(taps)
    if array.ndim == 2:
        shape, rows = (1, *shape), [np.ones(1), *rows]
    sizes = np.array([*shape, *(len(row) - 1 for row in rows), wrap], np.int64)
    scratch = np.empty(2 * shape[1] * shape[2], array.dtype)
    given = array, blurred, scratch, np.concatenate(rows, dtype=array.dtype), sizes
    kernel("convolution.convolve", array.dtype)(*(each.ctypes.data for each in given), 0, shape[0])
    return blurred


def gaussian(array: Array, width: float, wrap: bool = False) -> Array:
    """A blur with this standard deviation in pixels."""
    return convolve(array, [_gaussian_taps(width)] * array.ndim, wrap)


def pair_sums(left: Array, right: Array, axis: int, reach: int) -> Array:
    """Σ left[i] (right[i − k] + right[i + k]) for k = 0 … reach along a periodic axis."""
    if not (backends.compiles(left) and (right.dtype, right.shape) == (left.dtype, left.shape)):
        pairs = (np.roll(right, k, axis) + np.roll(right, -k, axis) for k in range(reach + 1))
        return np.array([inner(left.ravel(), pair.ravel()) for pair in pairs])
    from regap.imaging.compiled.loading import kernel

    given = np.ascontiguousarray(left), np.ascontiguousarray(right), np.zeros(reach + 1)
    size, stride = math.prod(left.shape[axis:]), math.prod(left.shape[axis + 1 :])
    run = kernel("convolution.correlate", left.dtype)
    run(*(each.ctypes.data for each in given), left.size // size, size, stride, reach)
    return given[2]


@lru_cache(maxsize=64)
def _gaussian_taps(width: float) -> Array:
    reach = int(TRUNCATION * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(reach + 1) / width) ** 2) if reach else np.ones(1)
    return taps / (2 * taps.sum() - 1)
