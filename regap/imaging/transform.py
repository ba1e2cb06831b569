"""The Fourier transform, on the half spectrum for real objects and pruned to the point's size.

A point smaller than the grid stands for itself in the grid's first corner, with zeros elsewhere.
Where it really lies changes only the phases of its spectrum, and every step keeps those.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from regap.arrays import Array, Shape

FEWEST_THREADED_PIXELS = 1 << 17


@dataclass(frozen=True)
class Transform:
    grid: Shape
    real: bool
    threads: int = 1

    @property
    def spectrum_shape(self) -> Shape:
        return (*self.grid[:-1], self.grid[-1] // 2 + 1) if self.real else self.grid

    @cached_property
    def is_large(self) -> bool:
        """Whether threads and compiled kernels repay the time that they take to start."""
        return math.prod(self.grid) >= FEWEST_THREADED_PIXELS and len(self.grid) > 1

    def forward(self, point: Array, scale: float = 1.0) -> Array:
        """F(scale · x). Each axis is padded when its turn comes, which skips the all-zero lines."""
        last = point.ndim - 1
        lines = zero_padded(
            point * (scale * math.sqrt(math.prod(self.grid))), last, self.grid[last]
        )
        spectrum = self._along("rfft" if self.real else "fft", lines, last)
        for axis in reversed(range(last)):
            spectrum = self._along("fft", zero_padded(spectrum, axis, self.grid[axis]), axis)
        return spectrum

    def inverse(self, spectrum: Array, shape: Shape, scale: float = 1.0) -> Array:
        """The first `shape` pixels of scale · F⁻¹X. Overwrites `spectrum`."""
        last = spectrum.ndim - 1
        for axis in range(last):
            spectrum = self._along("ifft", spectrum, axis)
            spectrum = spectrum[(slice(None),) * axis + (slice(shape[axis]),)]
        point = self._along("irfft" if self.real else "ifft", spectrum, last)
        return point[..., : shape[last]] * (scale / math.sqrt(math.prod(self.grid)))

    def _along(self, name: str, array: Array, axis: int) -> Array:
        """One unitary transform, in place if it can be.

        NumPy's has less overhead and is already imported, but keeps to single precision only when
        it has a factor to apply. SciPy's has threads.
        """
        length = self.grid[axis]
        if self.is_large:
            return getattr(scipy.fft, name)(array, length, axis, "ortho", True, self.threads)
        out = array if name in ("fft", "ifft") else None
        return getattr(np.fft, name)(array, length, axis, "ortho", out)


def zero_padded(array: Array, axis: int, length: int) -> Array:
    """The libraries can pad too, but then take twice as long."""
    filled = array.shape[axis]
    if filled == length:
        return array
    padded = np.empty((*array.shape[:axis], length, *array.shape[axis + 1 :]), array.dtype)
    before = (slice(None),) * axis
    padded[(*before, slice(filled))] = array
    padded[(*before, slice(filled, None))].view(np.uint8).fill(0)
    return padded
