"""A point's whole spectrum, for a step that must see all of it before it changes any."""

import math
from typing import Protocol

import numpy as np
import scipy

from regap.arrays import Array, Shape, inner
from regap.imaging import backends
from regap.imaging.transform import Transform, zero_padded


class Spectrum(Protocol):
    """The spectrum X = Fx / unit of a point x, from which a changed point can be made."""

    intensity: Array
    """The intensity |X|² on the whole grid."""

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        """Give `scale` times the point whose spectrum is X · (base + factor), and ‖X · factor‖.

        If the original point is real, the real part is given.
        """


def spectrum_of(
    point: Array, grid: Shape, unit: float, threads: int = 1, expected_steps: int = 0
) -> Spectrum:
    """Transform a point with the back end that suits the grid and the length of the run.

    The point may be cropped to any box, and its type sets the precision.
    """
    transform = Transform(grid, False, threads)
    backend = backends.choose(transform, expected_steps)
    if backend == "numpy" or point.real.dtype != np.float32:
        return NumpySpectrum(point, transform, unit)
    from regap.imaging.compiled.spectrum import CompiledSpectrum

    return CompiledSpectrum(point, grid, unit, threads)


class NumpySpectrum:
    """A `Spectrum` that needs no compiled kernel."""

    def __init__(self, point: Array, transform: Transform, unit: float) -> None:
        self.shape = point.shape
        self.real = point.dtype.kind != "c"
        self.transform = transform
        self.unit = unit
        point = point.astype(np.result_type(point, np.complex64), copy=False)
        self._spectrum = transform.forward(point, 1 / unit)
        self.intensity = np.abs(self._spectrum)
        self.intensity *= self.intensity

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        """Give `scale` times the point whose spectrum is X · (base + factor), and ‖X · factor‖."""
        length = math.sqrt(inner((self.intensity * factor).ravel(), factor.ravel()))
        moved = self._spectrum * (factor + base if base else factor)
        point = self.transform.inverse(moved, self.shape, scale * self.unit)
        if self.real:
            point = np.ascontiguousarray(point.real)
        return point, length


class StackSpectrum:
    """The spectra F(U_j x) of one 2-D point under several fields U_j, whose mean |U_j|² is 1.

    The map from the point to the stack then keeps norms, as one transform of the stack's size does.
    """

    def __init__(self, point: Array, fields: Array, grid: Shape, unit: float, threads: int) -> None:
        self.unit = unit
        self.threads = threads
        self.fields = fields.astype(np.result_type(point, np.complex64), copy=False)
        self.values = self.fields * (point / unit)
        for axis in (2, 1):
            padded = zero_padded(self.values, axis, grid[axis])
            self.values = scipy.fft.fft(padded, axis=axis, overwrite_x=True, workers=threads)
        self.intensity = np.abs(self.values)
        self.intensity *= self.intensity

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        """Give `scale` times the point that best fits X · (base + factor), and ‖X · factor‖.

        That point is the mean of conj(U_j) y_j, where y_j is the wave that has plane j's spectrum.
        """
        length = math.sqrt(inner((self.intensity * factor).ravel(), factor.ravel()))
        waves = self.values * (factor + base if base else factor)
        _, rows, columns = self.fields.shape
        waves = scipy.fft.ifft(waves, axis=1, overwrite_x=True, workers=self.threads)[:, :rows]
        waves = scipy.fft.ifft(waves, axis=2, workers=self.threads)[:, :, :columns]
        return (waves * self.fields.conj()).mean(axis=0) * (scale * self.unit), length
