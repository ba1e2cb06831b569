"""A point's whole spectrum, for a step that must see all of it before it changes any."""

import math
from typing import Protocol

import numpy as np
import scipy

from regap.arrays import Array, Shape, inner
from regap.imaging import backends
from regap.imaging.transform import Transform, zero_padded


class Spectrum(Protocol):
    intensity: Array
    """|X|² on the whole grid, for X = Fx / unit."""

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        """`scale` times the point whose spectrum is X · (base + factor), and ‖X · factor‖.

        A real point stays real: it is the real part.
        """


def spectrum_of(
    point: Array, grid: Shape, unit: float, threads: int = 1, expected_steps: int = 0
) -> Spectrum:
    """The point may be cut down to any box, and sets the precision."""
    transform = Transform(grid, False, threads)
    backend = backends.choose(transform, expected_steps)
    if backend == "numpy" or point.real.dtype != np.float32:
        return NumpySpectrum(point, transform, unit)
    from regap.imaging.compiled.spectrum import CompiledSpectrum

    return CompiledSpectrum(point, grid, unit, threads, backend)


class NumpySpectrum:
    def __init__(self, point: Array, transform: Transform, unit: float) -> None:
        self.shape, self.real = point.shape, point.dtype.kind != "c"
        self.transform, self.unit = transform, unit
        point = point.astype(np.result_type(point, np.complex64), copy=False)
        self._spectrum = transform.forward(point, 1 / unit)
        self.intensity = np.abs(self._spectrum)
        self.intensity *= self.intensity

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        length = math.sqrt(inner((self.intensity * factor).ravel(), factor.ravel()))
        moved = self._spectrum * (factor + base if base else factor)
        point = self.transform.inverse(moved, self.shape, scale * self.unit)
        return np.ascontiguousarray(point.real) if self.real else point, length


class StackSpectrum:
    """The spectra F(U_j x) of one 2-D point under several fields U_j, whose mean |U_j|² is 1.

    The map from the point to the stack then keeps norms, as one transform of the stack's size does.
    `stretched` gives the nearest point, which is the mean of conj(U_j) y_j over the planes' waves.
    """

    def __init__(self, point: Array, fields: Array, grid: Shape, unit: float, threads: int) -> None:
        self.unit, self.threads = unit, threads
        self.fields = fields.astype(np.result_type(point, np.complex64), copy=False)
        self.values = self.fields * (point / unit)
        for axis in (2, 1):
            padded = zero_padded(self.values, axis, grid[axis])
            self.values = scipy.fft.fft(padded, axis=axis, overwrite_x=True, workers=threads)
        self.intensity = np.abs(self.values)
        self.intensity *= self.intensity

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        length = math.sqrt(inner((self.intensity * factor).ravel(), factor.ravel()))
        waves = self.values * (factor + base if base else factor)
        _, rows, columns = self.fields.shape
        waves = scipy.fft.ifft(waves, axis=1, overwrite_x=True, workers=self.threads)[:, :rows]
        waves = scipy.fft.ifft(waves, axis=2, workers=self.threads)[:, :, :columns]
        return (waves * self.fields.conj()).mean(axis=0) * (scale * self.unit), length
