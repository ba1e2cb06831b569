"""The steps that take one transform there and one back, each as one compiled sweep."""

import math
import weakref
from collections.abc import Callable

import numpy as np

from regap.arrays import Array, address
from regap.feasibility.divergences import Divergence
from regap.imaging.algorithms import Feedback
from regap.imaging.compiled.job import INWARD, OUTWARD
from regap.imaging.compiled.loading import rule_address
from regap.imaging.compiled.sweeper import Sweeper
from regap.imaging.friedel import Pooled
from regap.imaging.support import SupportSet
from regap.imaging.transform import Transform


class CompiledSteps:
    """The steps of `NumpySteps`, and whole steps of HIO and RAAR, as compiled sweeps.

    Moduli are divided by `unit`, as those of `pooled` are.
    """

    def __init__(
        self,
        pooled: Pooled,
        divergence: Divergence,
        transform: Transform,
        unit: float,
    ) -> None:
        self.divergence = divergence
        self.number = pooled.mean.dtype
        self.unit = unit
        self.size = math.prod(transform.grid)
        self.sweeper = Sweeper(transform, self.number)
        self.sweeper.set_tables(
            mean=pooled.mean,
            best=pooled.best,
            fit_weight=pooled.fit_weight,
            gap_weight=pooled.gap_weight,
            pull=pooled.pull,
        )
        self.job = self.sweeper.job
        self.job.source_scale = 1 / unit
        self.job.change_scale = math.sqrt(self.size) / unit
        self._last_estimate: Callable[[], Array | None] = lambda: None

    def project(self, point: Array, measure: bool, damping: float) -> tuple[Array, float, float]:
        """Return P_M₀ x, the divergence and the squared gap, the last two without their constants.

        Unmeasured coefficients are multiplied by `damping`. The divergence is 0 unless `measure`.
        """
        self._choose_projection(measure, damping)
        return self.sweeper.apply(point)

    def feed_back(
        self, iterate: Array, support: SupportSet, feedback: Feedback, damping: float, steps: int
    ) -> tuple[Array, list[tuple[float, float]]]:
        """Move `iterate` in place by several steps of HIO or RAAR.

        The result is the last estimate, and for each step the squared gap, as `project` gives it,
        and the length of the move.
        """
        # The last estimate is overwritten if the caller still holds it, and is not kept otherwise.
        estimate = self._last_estimate()
        if estimate is None or estimate.shape != iterate.shape:
            estimate = np.empty_like(iterate)
            self._last_estimate = weakref.ref(estimate)

        self._choose_projection(False, damping)
        job = self.job
        job.reflection = feedback.reflection
        job.of_estimate = feedback.of_estimate
        job.of_iterate = feedback.of_iterate
        job.least = 0 if support.kind == "nonnegative" else -math.inf
        if feedback.is_tapered:
            job.per_ceiling = 1 / support.ceiling
            taper = support.taper
        else:
            job.per_ceiling = 0
            taper = support.inside
        corner = tuple(span.start for span in support.window)
        sums = self.sweeper.iterate(iterate, estimate, taper, corner, steps)
        return estimate, [(gap, math.sqrt(move) / job.change_scale) for _, gap, move in sums]

    def moduli(self, point: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the spectrum's flat moduli over `unit`, and a function that rebuilds a point.

        That function takes other moduli, and gives them the phases of this point's spectrum.
        """
        size = math.prod(self.sweeper.spectrum_shape)
        phases = np.empty((size, 2), self.number)
        modulus = np.empty(size, self.number)
        source = np.ascontiguousarray(point)

        def half_sweep(rule: str, moduli: Array, point: Array, direction: int) -> None:
            self.job.rule = rule_address(rule, self.number)
            self.job.target_scale = self.unit / self.size
            self.job.spectrum = address(phases)
            self.job.factor = address(moduli)
            self.sweeper.half_sweep(point, direction)

        def rebuild(moved: Array) -> Array:
            target = np.empty_like(source)
            half_sweep("from_polar", moved, target, INWARD)
            return target

        half_sweep("to_polar", modulus, source, OUTWARD)
        return modulus, rebuild

    def ordered(self, table: Array) -> Array:
        """Return a flat table of the spectrum in the order in which `moduli` gives its pixels."""
        return self.sweeper.ordered(table)

    def take_intensity(self, intensity: Array) -> None:
        """Keep the flat table of measured intensities, over unit², that `likelihood` needs."""
        self.sweeper.set_tables(intensity=intensity)

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        """Return the negative log-likelihood over unit², and its gradient in the point.

        `offset` is added to both intensities, and is over unit² too.
        """
        self.job.rule = rule_address("likelihood", self.number)
        self.job.offset = offset
        self.job.target_scale = 2 * self.unit
        gradient, value, _ = self.sweeper.apply(point)
        return value, gradient

    def _choose_projection(self, measure: bool, damping: float) -> None:
        if measure:
            self.job.rule = rule_address("projection", self.number, self.divergence.name)
        else:
            self.job.rule = rule_address("projection", self.number)
        self.job.damping = damping
        self.job.target_scale = self.unit / self.size
