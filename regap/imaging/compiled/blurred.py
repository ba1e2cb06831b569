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
from regap.imaging.compiled.loading import kernel
from regap.imaging.compiled.sharing import shared
from regap.imaging.compiled.sweeper import Sweeper
from regap.imaging.pattern import Pattern
from regap.imaging.transform import Transform

SINGLE = np.dtype(np.float32)


class BlurredStep:
    """In single precision. `taps` are those of a `Convolution`."""

    def __init__(
        self,
        pattern: Pattern,
        divergence: Divergence,
        taps: Sequence[Array],
        transform: Transform,
        unit: float,
        backend: str,
    ) -> None:
        self.real, self.unit, self.size = transform.real, unit, pattern.intensity.size
        self.sweeper = Sweeper(transform, SINGLE, backend)
        self.job, self._divergence_unit = self.sweeper.job, unit**divergence.degree
        self.job.source_scale, self.job.target_scale = 1 / unit, unit / self.size
        pooled = friedel.pool(pattern, divergence, self.real, unit, np.float32)
        self._floor = pooled.floor
        self.sweeper.keep(
            mean=pooled.mean, best=pooled.best, fit_weight=pooled.fit_weight, pull=pooled.pull
        )
        del pooled
        if self.real:
            excess, lone = friedel.differences(pattern, unit, np.float32)
            self.sweeper.keep(excess=excess, lone=lone)

        # The axes are reversed, so the halved one is the first. It gets a halo at each end.
        kept, *others = transform.spectrum_shape[::-1]
        self._halo = halo = len(taps[-1]) - 1 if self.real else 0
        plane = math.prod(others) * SINGLE.itemsize
        # In bytes: the spectrum, then three real arrays with halos; a complex object needs two.
        self._pitch, self._margin = (kept + 2 * halo) * plane, halo * plane
        self._start = 2 * kept * plane

        rows, shape = [np.ones(1), *taps[::-1]][-3:], (1, kept + 2 * halo, *others)[-3:]
        self._taps, self._scratch = (
            np.concatenate(rows, dtype=SINGLE),
            aligned((2, *shape[1:]), SINGLE),
        )
        self._layout = address(self._scratch), address(self._taps), *shape
        self._layout += (*(len(row) - 1 for row in rows), WRAP, halo if len(others) == 2 else 0)
        self._convolve = kernel("convolution.convolve", SINGLE)
        self._continue = kernel("blurring.halo", SINGLE)
        self._compare = kernel("blurring.compare", SINGLE, divergence.name)
        self._rules = [
            kernel(name, SINGLE).address for name in ("spectra.store", "blurring.stretch")
        ]

    def __call__(self, point: Array) -> tuple[float, Move]:
        """As `FattenedSet.full_step`."""
        job = self.job
        self._space = shared("blur", self._start + (2 + self.real) * self._pitch)
        job.spectrum = address(self._space)
        a, b, c = (job.spectrum + self._start + self._margin + i * self._pitch for i in range(3))
        point = np.ascontiguousarray(point, self.sweeper.dtype)
        job.rule, job.intensity = self._rules[0], a
        self.sweeper.half(point, OUTWARD)
        self._blur(a, b, 1)
        value, _ = self._compare(self.sweeper.job_address, b, a, c)
        self._blur(a, b, 1)
        if self.real:
            self._blur(c, a, -1)
        job.rule, job.factor, job.odd = self._rules[1], b, a
        target = np.empty_like(point)
        gap = math.sqrt(self.sweeper.half(target, INWARD) / self.size) * self.unit
        return (value + self._floor) * self._divergence_unit, Move(target, gap)

    def _blur(self, source: int, target: int, parity: float) -> None:
        if self._halo:
            self._continue(self.sweeper.job_address, source, self._halo, parity)
        self._convolve(source - self._margin, target - self._margin, *self._layout)
