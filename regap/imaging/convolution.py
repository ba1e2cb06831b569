"""Separable convolution with short symmetric taps. Single precision in 2-D and 3-D is compiled."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from regap.arrays import Array, aligned, inner
from regap.imaging import backends
from regap.imaging.compiled.job import CONSTANT, REFLECT, WRAP

EDGES = {"constant": CONSTANT, "wrap": WRAP, "reflect": REFLECT}
TRUNCATION = 3.0
"""A Gaussian ends this many standard deviations from its middle."""


class Convolution:
    """`taps` has a row for each axis, from the middle tap out. With both sides, each sums to 1.

    Beyond its `edges` an array is 0 ("constant"), repeats ("wrap") or is mirrored ("reflect").
    """

    def __init__(self, taps: Sequence[Array], edges: str = "wrap") -> None:
        self.taps, self.edges = taps, edges
        rows = [np.ones(1)] * (3 - len(taps)) + list(taps)
        self._packed = np.concatenate(rows, dtype=np.float32)
        self._reaches = [len(row) - 1 for row in rows]

    def __call__(self, array: Array) -> Array:
        """A new array, unless no row has more than its middle tap."""
        if not any(self._reaches):
            return array
        if not backends.compiles(array):
            return self._plain(array)
        from regap.imaging.compiled.loading import kernel

        shape, blurred = (1, *array.shape)[-3:], aligned(array.shape, array.dtype)
        scratch = aligned((2 if self._reaches[0] else 1, *shape[1:]), array.dtype)
        arrays = np.ascontiguousarray(array), blurred, scratch, self._packed
        run = kernel("convolution.convolve", array.dtype)
        run(*arrays, *shape, *self._reaches, EDGES[self.edges], 0)
        return blurred

    def _plain(self, array: Array) -> Array:
        for axis, row in enumerate(self.taps):
            if len(row) > 1:
                line = np.r_[row[:0:-1], row]
                array = scipy.ndimage.correlate1d(array, line, axis, mode=self.edges)
        return array


def gaussian(array: Array, width: float) -> Array:
    """A blur with this standard deviation in pixels, and zeros beyond the edges."""
    return _gaussian(width, array.ndim)(array)


def pair_sums(left: Array, right: Array, axis: int, reach: int) -> Array:
    """Σ left[i] (right[i − k] + right[i + k]) for k = 0 … reach along a periodic axis."""
    if not (backends.compiles(left) and (right.dtype, right.shape) == (left.dtype, left.shape)):
        pairs = (np.roll(right, k, axis) + np.roll(right, -k, axis) for k in range(reach + 1))
        return np.array([inner(left.ravel(), pair.ravel()) for pair in pairs])
    from regap.imaging.compiled.loading import kernel

    given = np.ascontiguousarray(left), np.ascontiguousarray(right), np.zeros(reach + 1)
    size, stride = math.prod(left.shape[axis:]), math.prod(left.shape[axis + 1 :])
    run = kernel("convolution.correlate", left.dtype)
    run(*given, left.size // size, size, stride, reach)
    return given[2]


@lru_cache(maxsize=64)
def _gaussian(width: float, ndim: int) -> Convolution:
    reach = int(TRUNCATION * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(reach + 1) / width) ** 2) if reach else np.ones(1)
    return Convolution([taps / (2 * taps.sum() - 1)] * ndim, "constant")
