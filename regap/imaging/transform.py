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
"""A grid of at least this many pixels counts as large."""


@dataclass(frozen=True)
class Transform:
    """The discrete Fourier transform F on a grid, without a factor: ‖Fx‖² = n ‖x‖² for n pixels.

    The zero frequency is at index 0. If the object is `real`, only half the spectrum is kept.
    """

    grid: Shape
    real: bool
    threads: int = 1

    @property
    def spectrum_shape(self) -> Shape:
        """The shape of the spectrum. A real object's is halved along the last axis."""
        if self.real:
            return (*self.grid[:-1], self.grid[-1] // 2 + 1)
        return self.grid

    @cached_property
    def is_large(self) -> bool:
        """Whether the grid is large enough to repay the start of threads and compiled kernels."""
        return math.prod(self.grid) >= FEWEST_THREADED_PIXELS and len(self.grid) > 1

    def forward(self, point: Array, scale: float = 1.0) -> Array:
        """Return the spectrum F(scale · x) of a point x.

        Each axis is padded when its turn comes, which skips the lines that hold only zeros.
        """
        last = point.ndim - 1
        lines = zero_padded(
            point * (scale * math.sqrt(math.prod(self.grid))), last, self.grid[last]
        )
        spectrum = self._along("rfft" if self.real else "fft", lines, last)
        for axis in reversed(range(last)):
            spectrum = self._along("fft", zero_padded(spectrum, axis, self.grid[axis]), axis)
        return spectrum

    def inverse(self, spectrum: Array, shape: Shape, scale: float = 1.0) -> Array:
        """Return the first `shape` pixels of scale · F⁻¹X. The spectrum X is overwritten."""
        last = spectrum.ndim - 1
        for axis in range(last):
            spectrum = self._along("ifft", spectrum, axis)
            spectrum = spectrum[(slice(None),) * axis + (slice(shape[axis]),)]
        point = self._along("irfft" if self.real else "ifft", spectrum, last)
        return point[..., : shape[last]] * (scale / math.sqrt(math.prod(self.grid)))

    def _along(self, name: str, array: Array, axis: int) -> Array:
        """Apply the unitary transform `name` along one axis, in place if it can be.

        NumPy's has less overhead and is already imported, but keeps to single precision only when
        it has a factor to apply. SciPy's has threads.
        """
        length = self.grid[axis]
        if self.is_large:
            function = getattr(scipy.fft, name)
            return function(array, length, axis, "ortho", overwrite_x=True, workers=self.threads)
        out = array if name in ("fft", "ifft") else None
        return getattr(np.fft, name)(array, length, axis, "ortho", out=out)


def zero_padded(array: Array, axis: int, length: int) -> Array:
    """Return the array with zeros appended along an axis, up to `length`.

    The libraries' transforms can pad too, but then take twice as long.
    """
    filled = array.shape[axis]
    if filled == length:
        return array
    padded = np.empty((*array.shape[:axis], length, *array.shape[axis + 1 :]), array.dtype)
    before = (slice(None),) * axis
    padded[(*before, slice(filled))] = array
    padded[(*before, slice(filled, None))].view(np.uint8).fill(0)
    return padded
