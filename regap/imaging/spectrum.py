"""A point's whole spectrum, for a step that must see all of it before it changes any."""

import math
from typing import Protocol

import numpy as np

from regap.arrays import Array, Shape, inner
from regap.imaging import backends
from regap.imaging.transform import Transform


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
