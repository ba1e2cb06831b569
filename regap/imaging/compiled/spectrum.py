"""`imaging.spectrum.Spectrum`, by the two halves of a sweep."""

import math
import threading

import numpy as np

from regap.arrays import Array, Shape, address, aligned
from regap.imaging.compiled.job import INWARD, OUTWARD
from regap.imaging.compiled.loading import kernel
from regap.imaging.compiled.sweeper import Sweeper
from regap.imaging.transform import Transform

_last = threading.local()


class CompiledSpectrum:
    """A sweep reverses the axes. So it is given the point, which is small, transposed."""

    def __init__(self, point: Array, grid: Shape, unit: float, threads: int, backend: str) -> None:
        self.shape, self.unit, self.number = point.shape, unit, point.real.dtype
        real = point.dtype.kind != "c"
        self._key = grid[::-1], real, threads, self.number, backend
        self.intensity = aligned(grid, self.number)
        self._spectrum = aligned((grid[0] // 2 + 1 if real else grid[0], *grid[1:], 2), self.number)
        sweeper = self._sweeper("spectra.store")
        sweeper.job.intensity, sweeper.job.source_scale = address(self.intensity), 1 / unit
        sweeper.job.mirror = real
        sweeper.half(np.ascontiguousarray(point.T), OUTWARD)
        sweeper.release()

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        factor = np.ascontiguousarray(factor, self.number).reshape(self.intensity.shape)
        sweeper = self._sweeper("spectra.stretch")
        sweeper.job.factor, sweeper.job.base = address(factor), base
        sweeper.job.target_scale = scale * self.unit / factor.size
        point = np.empty(self.shape[::-1], sweeper.dtype)
        squared = sweeper.half(point, INWARD)
        sweeper.release()
        return np.ascontiguousarray(point.T), math.sqrt(squared)

    def _sweeper(self, rule: str) -> Sweeper:
        """A fit makes a spectrum for each step, so each thread keeps its last sweeper."""
        if getattr(_last, "key", None) != self._key:
            grid, real, threads, number, backend = self._key
            _last.sweeper, _last.key = (
                Sweeper(Transform(grid, real, threads), number, backend),
                self._key,
            )
        job = _last.sweeper.job
        job.rule, job.spectrum = kernel(rule, self.number).address, address(self._spectrum)
        return _last.sweeper
