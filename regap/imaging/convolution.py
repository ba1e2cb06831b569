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
    """A convolution with one short symmetric kernel along each axis.

    `taps` has a row for each axis, from the middle tap outwards. With both sides, each row sums to
    1. Beyond its `edges` an array is 0 ("constant"), repeats ("wrap") or is mirrored ("reflect").
    """

    def __init__(self, taps: Sequence[Array], edges: str = "wrap") -> None:
        self.taps = taps
        self.edges = edges
        # The compiled kernel always takes three axes.
        rows = [np.ones(1)] * (3 - len(taps)) + list(taps)
        self._packed = np.concatenate(rows, dtype=np.float32)
        self._reaches = [len(row) - 1 for row in rows]

    def __call__(self, array: Array) -> Array:
        """Give the convolved array. It is the same array if every row has only its middle tap."""
        if not any(self._reaches):
            return array
        if not backends.compiles(array):
            return self._plain(array)
        from regap.imaging.compiled.loading import kernel

        shape = (1, *array.shape)[-3:]
        blurred = aligned(array.shape, array.dtype)
        scratch_planes = 2 if self._reaches[0] else 1
        scratch = aligned((scratch_planes, *shape[1:]), array.dtype)
        source = np.ascontiguousarray(array)
        run = kernel("convolution.convolve", array.dtype)
        run(source, blurred, scratch, self._packed, *shape, *self._reaches, EDGES[self.edges], 0)
        return blurred

    def _plain(self, array: Array) -> Array:
        for axis, row in enumerate(self.taps):
            if len(row) > 1:
                line = np.r_[row[:0:-1], row]
                array = scipy.ndimage.correlate1d(array, line, axis, mode=self.edges)
        return array


def gaussian(array: Array, width: float) -> Array:
    """Blur by a Gaussian of standard deviation `width` pixels, with zeros beyond the edges."""
    return _gaussian(width, array.ndim)(array)


def pair_sums(left: Array, right: Array, axis: int, reach: int) -> Array:
    """Give Σ left[i] (right[i − k] + right[i + k]) for k = 0 … reach, along a periodic axis.

    For k > 0, this is the derivative of ⟨left, taps ∗ right⟩ in the tap k.
    """
    if not (backends.compiles(left) and (right.dtype, right.shape) == (left.dtype, left.shape)):
        pairs = (np.roll(right, k, axis) + np.roll(right, -k, axis) for k in range(reach + 1))
        return np.array([inner(left.ravel(), pair.ravel()) for pair in pairs])
    from regap.imaging.compiled.loading import kernel

    left = np.ascontiguousarray(left)
    right = np.ascontiguousarray(right)
    sums = np.zeros(reach + 1)
    block_size = math.prod(left.shape[axis:])
    stride = math.prod(left.shape[axis + 1 :])
    run = kernel("convolution.correlate", left.dtype)
    run(left, right, sums, left.size // block_size, block_size, stride, reach)
    return sums


@lru_cache(maxsize=64)
def _gaussian(width: float, ndim: int) -> Convolution:
    reach = int(TRUNCATION * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(reach + 1) / width) ** 2) if reach else np.ones(1)
    return Convolution([taps / (2 * taps.sum() - 1)] * ndim, "constant")
