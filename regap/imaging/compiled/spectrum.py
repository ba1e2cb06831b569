"""`imaging.spectrum.Spectrum`, by the two halves of a sweep."""

import math
import threading

import numpy as np

from regap.arrays import Array, Shape
from regap.imaging.compiled.job import INWARD, OUTWARD
from regap.imaging.compiled.loading import kernel
from regap.imaging.compiled.sweeper import Sweeper
from regap.imaging.transform import Transform

_last = threading.local()


class CompiledSpectrum:
    """A sweep reverses the axes. So it is given the point, which is small, transposed."""

    def __init__(self, point: Array, grid: Shape, unit: float, threads: int, backend: str) -> None:
        self.shape, self.unit, self.number = point.shape, unit, point.real.dtype
        self.transform = Transform(grid[::-1], point.dtype.kind != "c", threads)
        self.backend = backend
        self.intensity = np.empty(grid, self.number)
        self._spectrum = np.empty(2 * math.prod(self.transform.spectrum_shape), self.number)
        sweeper = self._sweeper("spectra.store")
        sweeper.job.intensity, sweeper.job.source_scale = self.intensity.ctypes.data, 1 / unit
        sweeper.half(np.ascontiguousarray(point.T), OUTWARD)

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        factor = np.ascontiguousarray(np.broadcast_to(factor, self.intensity.shape), self.number)
        sweeper = self._sweeper("spectra.stretch")
        sweeper.job.factor, sweeper.job.base = factor.ctypes.data, base
        sweeper.job.target_scale = scale * self.unit / factor.size
        point = np.empty(self.shape[::-1], sweeper.dtype)
        squared = sweeper.half(point, INWARD)
        return np.ascontiguousarray(point.T), math.sqrt(squared)

    def _sweeper(self, rule: str) -> Sweeper:
        """A fit makes a spectrum for each step, so each thread keeps its last sweeper."""
        key = self.transform, self.number, self.backend
        if getattr(_last, "key", None) != key:
            _last.sweeper, _last.key = Sweeper(*key), key
        job = _last.sweeper.job
        job.rule, job.spectrum = kernel(rule, self.number).address, self._spectrum.ctypes.data
        return _last.sweeper
