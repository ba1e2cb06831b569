"""The Fourier transform, on the half spectrum for real objects and pruned to the point's size.

A point smaller than the grid stands for itself in the grid's first corner, with zeros elsewhere.
Where it really lies changes only the phases of its spectrum, and every step keeps those.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from regap.arrays import Array, Shape


@dataclass(frozen=True)
class Transform:
    grid: Shape
    real: bool
    threads: int = 1

    @property
    def spectrum_shape(self) -> Shape:
        return (*self.grid[:-1], self.grid[-1] // 2 + 1) if self.real else self.grid

    def forward(self, point: Array) -> Array:
        """Pads each axis only when its turn comes, which skips the lines that are all zero."""
        last = scipy.fft.rfft if self.real else scipy.fft.fft
        spectrum = last(point, self.grid[-1], workers=self.threads)
        for axis in reversed(range(point.ndim - 1)):
            if spectrum.shape[axis] < self.grid[axis]:
                # Padded here, because SciPy would transform its own padded copy out of place.
                shape = (*spectrum.shape[:axis], self.grid[axis], *spectrum.shape[axis + 1 :])
                padded = np.zeros(shape, spectrum.dtype)
                padded[_first(spectrum.shape[axis], axis)] = spectrum
                spectrum = padded
            spectrum = scipy.fft.fft(spectrum, axis=axis, overwrite_x=True, workers=self.threads)
        return spectrum

    def inverse(self, spectrum: Array, shape: Shape) -> Array:
        """The first `shape` pixels of the inverse. Overwrites `spectrum`."""
        for axis in range(spectrum.ndim - 1):
            spectrum = scipy.fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=self.threads)
            spectrum = spectrum[_first(shape[axis], axis)]
        last = scipy.fft.irfft if self.real else scipy.fft.ifft
        point = last(spectrum, self.grid[-1], overwrite_x=True, workers=self.threads)
        return np.ascontiguousarray(point[..., : shape[-1]])


def _first(count: int, axis: int) -> tuple[slice, ...]:
    return (slice(None),) * axis + (slice(count),)
