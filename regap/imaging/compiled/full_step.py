"""The steps that take one transform there and one back, each as one compiled sweep."""

import math
import weakref
from collections.abc import Callable

import numpy as np

from regap.arrays import Array, address
from regap.feasibility.divergences import Divergence
from regap.imaging.algorithms import Feedback
from regap.imaging.compiled.job import INWARD, OUTWARD
from regap.imaging.compiled.loading import kernel
from regap.imaging.compiled.sweeper import Sweeper
from regap.imaging.friedel import Pooled
from regap.imaging.support import SupportSet
from regap.imaging.transform import Transform


class CompiledSteps:
    """Does what `NumpySteps` does, and whole steps of HIO and RAAR."""

    def __init__(
        self,
        pooled: Pooled,
        divergence: Divergence,
        transform: Transform,
        unit: float,
        backend: str,
    ) -> None:
        self.divergence, self.number, self.unit = divergence, pooled.mean.dtype, unit
        self.size = math.prod(transform.grid)
        self.sweeper = Sweeper(transform, self.number, backend)
        self.job = self.sweeper.job
        self.job.source_scale = 1 / unit
        self.job.change_scale = math.sqrt(self.size) / unit
        self.sweeper.keep(**{name: getattr(pooled, name) for name in Pooled._fields[:5]})
        self._estimate: Callable[[], Array | None] = lambda: None

    def project(self, point: Array, measure: bool, damping: float) -> tuple[Array, float, float]:
        self._aim(damping, *([self.divergence.name] if measure else []))
        return self.sweeper.apply(point)

    def feed_back(
        self, iterate: Array, support: SupportSet, feedback: Feedback, damping: float, steps: int
    ) -> tuple[Array, list[tuple[float, float]]]:
        """Move `iterate`. Gives the last estimate, and each step's sum for the gap and its move."""
        job = self.job
        # The last estimate is overwritten if the caller still holds it, and is not kept otherwise.
        if (estimate := self._estimate()) is None or estimate.shape != iterate.shape:
            estimate = np.empty_like(iterate)
            self._estimate = weakref.ref(estimate)
        self._aim(damping)
        job.reflection, job.of_estimate, job.of_iterate, is_tapered = feedback
        job.least = 0 if support.kind == "nonnegative" else -math.inf
        job.per_ceiling = is_tapered / support.ceiling
        taper = support.taper if is_tapered else support.inside
        corner = tuple(span.start for span in support.window)
        sums = self.sweeper.iterate(iterate, estimate, taper, corner, steps)
        return estimate, [(gap, math.sqrt(move) / job.change_scale) for _, gap, move in sums]

    def moduli(self, point: Array) -> tuple[Array, Callable[[Array], Array]]:
        job, size = self.job, math.prod(self.sweeper.spectrum_shape)
        phases, modulus = np.empty((size, 2), self.number), np.empty(size, self.number)

        def half(rule: str, moduli: Array, point: Array, direction: int) -> Array:
            job.rule, job.target_scale = kernel(rule, self.number).address, self.unit / self.size
            job.spectrum, job.factor = address(phases), address(moduli)
            self.sweeper.half(point, direction)
            return point

        source = half("rules.moduli", modulus, np.ascontiguousarray(point), OUTWARD)
        return modulus, lambda moved: half("rules.rebuilding", moved, np.empty_like(source), INWARD)

    def ordered(self, table: Array) -> Array:
        return self.sweeper.ordered(table)

    def take_intensity(self, intensity: Array) -> None:
        self.sweeper.keep(intensity=intensity)

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        self.job.rule = kernel("rules.likelihood", self.number).address
        self.job.offset, self.job.target_scale = offset, 2 * self.unit
        gradient, value, _ = self.sweeper.apply(point)
        return value, gradient

    def _aim(self, damping: float, *divergence: str) -> None:
        self.job.rule = kernel("rules.projection", self.number, *divergence).address
        self.job.damping, self.job.target_scale = damping, self.unit / self.size
