"""The λ = 1 step under a periodic blur and nothing else, X ← X · blur(√(b / blur |X|²)).

A symmetric blur keeps a real object's pattern symmetric, so Friedel mates can be pooled and half
the spectrum serves, as without one. The odd part of the factor leaves the real objects, and adds
only to the gap.
"""

import math
from collections.abc import Sequence

import numpy as np

from regap.arrays import Array, address, aligned
from regap.feasibility.divergences import Divergence
from regap.feasibility.sets import Move
from regap.imaging import friedel
from regap.imaging.compiled.job import INWARD, OUTWARD, WRAP
from regap.imaging.compiled.loading import kernel, rule_address
from regap.imaging.compiled.sweeper import Sweeper, shared_buffer
from regap.imaging.pattern import Pattern
from regap.imaging.transform import Transform

SINGLE = np.dtype(np.float32)
EVEN, ODD = 1.0, -1.0
"""The parity of an array of the spectrum: f(−k) = parity · f(k)."""


class BlurredStep:
    """The λ = 1 step under a periodic blur, in single precision.

    `taps` has a row for each axis, from the middle tap out, as a `Convolution` has. Moduli are
    divided by `unit`.
    """

    def __init__(
        self,
        pattern: Pattern,
        divergence: Divergence,
        taps: Sequence[Array],
        transform: Transform,
        unit: float,
    ) -> None:
        self.real = transform.real
        self.unit = unit
        self.size = pattern.intensity.size
        self._divergence_unit = unit**divergence.degree
        self.sweeper = Sweeper(transform, SINGLE)
        self.job = self.sweeper.job
        self.job.source_scale = 1 / unit
        self.job.target_scale = unit / self.size

        pooled = friedel.pool(pattern, divergence, self.real, unit, np.float32)
        self._floor = pooled.floor
        self.sweeper.set_tables(
            mean=pooled.mean, best=pooled.best, fit_weight=pooled.fit_weight, pull=pooled.pull
        )
        del pooled
        if self.real:
            excess, lone = friedel.differences(pattern, unit, np.float32)
            self.sweeper.set_tables(excess=excess, lone=lone)

        # A sweep reverses the axes, so the halved one is the first. The blur reaches beyond the
        # half, which therefore gets a halo of further planes at each end.
        kept, *plane_shape = transform.spectrum_shape[::-1]
        self._halo = len(taps[-1]) - 1 if self.real else 0
        plane_bytes = math.prod(plane_shape) * SINGLE.itemsize
        self._spectrum_bytes = 2 * kept * plane_bytes
        self._array_bytes = (kept + 2 * self._halo) * plane_bytes
        self._halo_bytes = self._halo * plane_bytes

        # The convolution takes three axes, so a 2-D grid gets a first axis of length 1.
        rows = [np.ones(1), *taps[::-1]][-3:]
        reaches = [len(row) - 1 for row in rows]
        shape = (1, kept + 2 * self._halo, *plane_shape)[-3:]
        skipped_planes = self._halo if len(plane_shape) == 2 else 0
        self._taps = np.concatenate(rows, dtype=SINGLE)
        self._scratch = aligned((2, *shape[1:]), SINGLE)
        # These never change, and on a small grid it would take noticeable time to find them anew.
        addresses = (address(self._scratch), address(self._taps))
        self._blur_arguments = (*addresses, *shape, *reaches, WRAP, skipped_planes)

        self._convolve = kernel("convolution.convolve", SINGLE)
        self._fill_halo = kernel("blurring.fill_halo", SINGLE)
        self._compare = kernel("blurring.compare", SINGLE, divergence.name)
        self._store = rule_address("store", SINGLE)
        self._stretch = rule_address("stretch_under_blur", SINGLE)

    def __call__(self, point: Array) -> tuple[float, Move]:
        """Return the point's divergence and its move, as `FattenedSet.full_step` does."""
        # The work space holds the spectrum and then some real arrays, each with its halos.
        # Only a real object has an odd part, and so a third array.
        arrays = 3 if self.real else 2
        self._space = shared_buffer("blur", self._spectrum_bytes + arrays * self._array_bytes)
        job = self.job
        job.spectrum = address(self._space)
        first = job.spectrum + self._spectrum_bytes + self._halo_bytes
        second = first + self._array_bytes
        third = second + self._array_bytes

        point = np.ascontiguousarray(point, self.sweeper.dtype)
        job.rule = self._store
        job.intensity = first
        self.sweeper.half_sweep(point, OUTWARD)
        self._blur(first, second, EVEN)

        # From the expected pattern in `second`, the factor's even part goes to `first`, and its
        # odd part to `third`.
        value = self._compare(self.sweeper.job_address, second, first, third)
        self._blur(first, second, EVEN)
        if self.real:
            self._blur(third, first, ODD)

        job.rule = self._stretch
        job.factor = second
        job.odd = first
        target = np.empty_like(point)
        gap = math.sqrt(self.sweeper.half_sweep(target, INWARD) / self.size) * self.unit
        return (value + self._floor) * self._divergence_unit, Move(target, gap)

    def _blur(self, source: int, target: int, parity: float) -> None:
        """Blur one array into another. Each is given by the address that follows its first halo."""
        if self._halo:
            self._fill_halo(self.sweeper.job_address, source, self._halo, parity)
        self._convolve(source - self._halo_bytes, target - self._halo_bytes, *self._blur_arguments)
