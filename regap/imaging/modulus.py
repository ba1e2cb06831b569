"""The fattened Fourier modulus set M_ε = {x : d(|Fx|², b) ≤ ε}."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from regap.arrays import Array, object_dtype
from regap.feasibility.certificate import certify_moduli
from regap.feasibility.divergences import Divergence
from regap.feasibility.moduli import ModulusPosition, Passes, Targets
from regap.feasibility.sets import Certificate, Move
from regap.imaging import algorithms, backends, friedel
from regap.imaging.algorithms import Advance, Course
from regap.imaging.full_step import NumpySteps
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.imaging.transform import Transform

if TYPE_CHECKING:
    from regap.imaging.compiled.full_step import CompiledSteps

LEAST_OFFSET = 1e-30
"""The likelihood's offset over unit² is at least this, which keeps its logarithm finite."""


class ModulusSet:
    """The set M_ε of one pattern, as a `FattenedSet`.

    A point may have any size up to the grid's, as `Transform` takes it. Internally, moduli are
    divided by `unit`, a power of two near the largest, so that single precision neither overflows
    nor underflows whatever the data's scale.

    A set holds buffers, so it serves one thread at a time. A caller that knows its run to be long
    says so in `expected_steps`, and gets compiled kernels from the start.
    """

    def __init__(
        self,
        pattern: Pattern,
        divergence: Divergence,
        real: bool,
        precision: str = "single",
        threads: int = 1,
        expected_steps: int = 0,
    ) -> None:
        self.expected_steps = expected_steps
        self.pattern = pattern
        self.divergence = divergence
        self.real = real
        self.float_type: type = np.float32 if precision == "single" else np.float64
        self.dtype = object_dtype(precision, real)
        self.rounding = float(np.finfo(self.dtype).eps)
        self.unit = 2.0 ** math.frexp(math.sqrt(pattern.intensity.max()))[1]
        self._divergence_unit = self.unit**divergence.degree
        self._gap_unit = self.unit / math.sqrt(pattern.intensity.size)

        self.transform = Transform(pattern.shape, real, threads)
        self._taken = 0
        self._prepare(backends.choose(self.transform, expected_steps))

    def _prepare(self, backend: str) -> None:
        """Build the tables and the steps for this back end."""
        pooled = friedel.pool(self.pattern, self.divergence, self.real, self.unit, self.float_type)
        self.floor = pooled.floor * self._divergence_unit
        self._spread = pooled.spread
        self.backend = backend
        self._has_intensity = False
        self._sides: list[Targets] = []
        self._steps: NumpySteps | CompiledSteps
        if backend == "numpy":
            self._passes = Passes(self.divergence)
            self._steps = NumpySteps(pooled, self.divergence, self.transform, self.unit)
        else:
            from regap.imaging.compiled import full_step, passes

            self._passes = passes.CompiledPasses(self.divergence)
            self._steps = full_step.CompiledSteps(
                pooled, self.divergence, self.transform, self.unit
            )

    def _count_step(self) -> None:
        """Count a step, and change to compiled kernels once the run has turned out to be long.

        The change always comes at the same step, which keeps results repeatable.
        """
        self._taken += 1
        if self.backend != "numpy":
            return
        if 0 <= self._taken - backends.paying_steps(self.pattern.shape) < 1:
            self._prepare(backends.choose(self.transform, self._taken))

    def varied(
        self, pattern: Pattern | None = None, divergence: Divergence | None = None
    ) -> "ModulusSet":
        """Give a new set with the same settings, for another pattern or another divergence."""
        precision = "single" if self.float_type is np.float32 else "double"
        return ModulusSet(
            pattern or self.pattern,
            divergence or self.divergence,
            real=self.real,
            precision=precision,
            threads=self.transform.threads,
            expected_steps=self.expected_steps,
        )

    def full_step(self, point: Array) -> tuple[float, Move]:
        """Give the divergence d(x) and the projection P_M₀ x, from one pair of transforms."""
        divergence, move = self._step(point, measure=True, damping=1.0)
        return divergence * self._divergence_unit + self.floor, move

    def project(self, point: Array, damping: float = 1.0) -> Move:
        """Give the projection P_M₀ x, without the cost of the divergence.

        Unmeasured coefficients are multiplied by `damping`.
        """
        _, move = self._step(point, measure=False, damping=damping)
        return move

    def gap(self, point: Array) -> float:
        """Give the point's distance to M₀, which is ‖√z − √b‖ / √n for z = |Fx|² on n pixels."""
        return self.project(point).gap

    def advance(
        self, algorithm: str, iterate: Array, support: SupportSet, beta: float, damping: float = 1.0
    ) -> Advance:
        """Move `iterate` in place by one step of "hio", "raar" or "dm"."""
        course = self.advance_by(1, algorithm, iterate, support, beta, damping)
        gap, change = course.rows[0]
        return Advance(course.estimate, gap, change)

    def advance_by(
        self,
        steps: int,
        algorithm: str,
        iterate: Array,
        support: SupportSet,
        beta: float,
        damping: float = 1.0,
    ) -> Course:
        """Move `iterate` in place by this many steps, and by at least one.

        With compiled kernels, all the steps are one call that cannot be interrupted.
        """
        feedback = algorithms.FEEDBACK.get(algorithm)
        is_plain = iterate.flags.carray and iterate.dtype == self.dtype
        is_whole = iterate.shape == support.grid
        agrees = self.real == (support.kind != "complex") and not support.light
        suits_kernel = is_plain and is_whole and agrees
        if isinstance(self._steps, NumpySteps) or feedback is None or not suits_kernel:
            project = partial(self.project, damping=damping)
            return algorithms.advance_by(steps, algorithm, iterate, support, project, beta)
        estimate, rows = self._steps.feed_back(
            iterate, support, feedback(beta), damping, max(steps, 1)
        )
        return Course(estimate, [(self._gap(squared), change) for squared, change in rows])

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        """Give the negative Poisson log-likelihood, up to a constant, and its gradient in x.

        It is Σ (z − b) − (b + c) log((z + c)/(b + c)), for z = |Fx|², the data b and the `offset`
        c.
        """
        self._count_step()
        if not self._has_intensity:
            table = friedel.mean_intensity(self.pattern, self.real, self.unit, self.float_type)
            self._steps.take_intensity(table)
            self._has_intensity = True
            self._least_offset = max(self.pattern.least_offset / self.unit**2, LEAST_OFFSET)
        offset = max(offset / self.unit**2, self._least_offset)
        value, gradient = self._steps.likelihood(point, offset)
        return value * self.unit**2, gradient

    def _step(self, point: Array, measure: bool, damping: float) -> tuple[float, Move]:
        """Project onto M₀. The divergence, in internal units, is computed only with `measure`."""
        self._count_step()
        target, divergence, squared_gap = self._steps.project(point, measure, damping)
        return divergence, Move(target, self._gap(squared_gap))

    def _gap(self, squared: float) -> float:
        """Give the gap in the object's units, from the squared gap to the pooled moduli."""
        return math.sqrt(squared + self._spread) * self._gap_unit

    def locate(self, point: Array) -> ModulusPosition:
        """Give the set as seen from this point, from which a step rule can choose its λ."""
        self._count_step()
        modulus, rebuild = self._steps.moduli(point.astype(self.dtype, copy=False))
        if not self._sides:
            self._sides = self._all_sides()
        return ModulusPosition(
            modulus, self._sides, self._passes, rebuild, self._gap_unit, self._divergence_unit
        )

    def _all_sides(self) -> list[Targets]:
        """Give the unpooled measurements of each pixel, which only steps other than λ = 1 need."""
        size = friedel.spectrum_size(self.pattern, self.real)
        count = 2 if self.real else 1
        whole = [Targets(*np.empty((2, size), self.float_type)) for _ in range(count)]
        for part, found in friedel.sides(self.pattern, self.real, self.unit):
            for side, slab in zip(whole, found, strict=True):
                side.modulus[part] = friedel.representable(slab.modulus, self.float_type)
                side.weight[part] = slab.weight
        return [Targets(*map(self._steps.ordered, side)) for side in whole]

    def certify(self, point: Array, epsilon: float) -> Certificate:
        """Give the point's divergence, and the radius of a ball around it that lies in M_ε.

        Both are computed in double precision, from the pattern and the point alone.
        """
        widened = point.astype(np.result_type(point, float))
        spectrum = self.transform.forward(widened, 1 / self.unit).ravel()

        def pieces() -> Iterator[tuple[Array, Array, Array]]:
            for part, found in friedel.sides(self.pattern, self.real, self.unit):
                modulus = np.abs(spectrum[part])
                for side in found:
                    kept = slice(None) if side.weight.all() else side.weight > 0
                    yield modulus[kept], side.modulus[kept], side.weight[kept]

        value, rho = certify_moduli(pieces, self.divergence, epsilon / self._divergence_unit)
        return Certificate(value * self._divergence_unit, rho * self._gap_unit)
