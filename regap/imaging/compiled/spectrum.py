"""A point's whole spectrum, by the two halves of a compiled sweep."""

import math
import threading

import numpy as np

from regap.arrays import Array, Shape, address, aligned
from regap.imaging.compiled.job import INWARD, OUTWARD
from regap.imaging.compiled.loading import rule_address
from regap.imaging.compiled.sweeper import Sweeper
from regap.imaging.transform import Transform

_last = threading.local()


class CompiledSpectrum:
    """An `imaging.spectrum.Spectrum`: X = Fx / unit, with |X|² on the whole grid in `intensity`.

    A sweep reverses the axes. So it is given the point, which is small, transposed, and the large
    arrays come out in the grid's own order.
    """

    def __init__(self, point: Array, grid: Shape, unit: float, threads: int) -> None:
        real = point.dtype.kind != "c"
        self.shape = point.shape
        self.unit = unit
        self.number = point.real.dtype
        self.intensity = aligned(grid, self.number)
        self._transform = Transform(grid[::-1], real, threads)
        self._spectrum = aligned((*self._transform.spectrum_shape[::-1], 2), self.number)

        sweeper = self._sweeper_for("store")
        sweeper.job.intensity = address(self.intensity)
        sweeper.job.source_scale = 1 / unit
        sweeper.job.mirror = real
        sweeper.half_sweep(np.ascontiguousarray(point.T), OUTWARD)
        sweeper.release()

    def stretched(self, factor: Array, base: float, scale: float = 1.0) -> tuple[Array, float]:
        """Return `scale` times the point whose spectrum is X · (base + factor), and ‖X · factor‖.

        For a real point, it is the real part.
        """
        factor = np.ascontiguousarray(factor, self.number).reshape(self.intensity.shape)
        sweeper = self._sweeper_for("stretch")
        sweeper.job.factor = address(factor)
        sweeper.job.base = base
        sweeper.job.target_scale = scale * self.unit / factor.size
        point = np.empty(self.shape[::-1], sweeper.dtype)
        squared = sweeper.half_sweep(point, INWARD)
        sweeper.release()
        return np.ascontiguousarray(point.T), math.sqrt(squared)

    def _sweeper_for(self, rule: str) -> Sweeper:
        # A fit makes a spectrum for each step, so each thread keeps its last sweeper.
        key = (self._transform, self.number)
        if getattr(_last, "key", None) != key:
            _last.sweeper = Sweeper(self._transform, self.number)
            _last.key = key
        _last.sweeper.job.rule = rule_address(rule, self.number)
        _last.sweeper.job.spectrum = address(self._spectrum)
        return _last.sweeper
