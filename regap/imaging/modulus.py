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


class ModulusSet:
    """A `FattenedSet` on points of any size up to the grid's, as `Transform` takes them.

    Inside, moduli are divided by `unit`, a power of two near the largest, so that single precision
    neither overflows nor underflows whatever the data's scale. A set holds buffers, so it serves
    one thread at a time. A caller that knows its run to be long says so in `expected_steps`.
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
        self.pattern, self.divergence, self.real = pattern, divergence, real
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
        divergence, transform, unit = self.divergence, self.transform, self.unit
        pooled = friedel.pool(self.pattern, divergence, self.real, unit, self.float_type)
        self.floor, self._spread = pooled.floor * self._divergence_unit, pooled.spread
        self.backend, self._has_intensity = backend, False
        self._sides: list[Targets] = []
        self._steps: NumpySteps | CompiledSteps
        if backend == "numpy":
            self._passes = Passes(divergence)
            self._steps = NumpySteps(pooled, divergence, transform, unit)
        else:
            from regap.imaging.compiled import full_step, passes

            self._passes = passes.CompiledPasses(divergence)
            self._steps = full_step.CompiledSteps(pooled, divergence, transform, unit, backend)

    def _count_step(self) -> None:
        """A run that turns out to be long changes to compiled kernels, always at the same step."""
        self._taken += 1
        if (
            self.backend == "numpy"
            and 0 <= self._taken - backends.paying_steps(self.pattern.shape) < 1
        ):
            self._prepare(backends.choose(self.transform, self._taken))

    def varied(
        self, pattern: Pattern | None = None, divergence: Divergence | None = None
    ) -> "ModulusSet":
        precision = "single" if self.float_type is np.float32 else "double"
        pattern, divergence = pattern or self.pattern, divergence or self.divergence
        threads = self.transform.threads
        return ModulusSet(pattern, divergence, self.real, precision, threads, self.expected_steps)

    def full_step(self, point: Array) -> tuple[float, Move]:
        divergence, move = self._step(point, True, 1.0)
        return divergence * self._divergence_unit + self.floor, move

    def project(self, point: Array, damping: float = 1.0) -> Move:
        """P_M₀ x, for a search. Unmeasured coefficients are multiplied by `damping`."""
        return self._step(point, False, damping)[1]

    def gap(self, point: Array) -> float:
        """‖√z − √b‖ / √n: the distance to M₀."""
        return self.project(point).gap

    def advance(
        self, algorithm: str, iterate: Array, support: SupportSet, beta: float, damping: float = 1.0
    ) -> Advance:
        """One step of "hio", "raar" or "dm", which moves `iterate` in place."""
        estimate, (row,) = self.advance_by(1, algorithm, iterate, support, beta, damping)
        return Advance(estimate, *row)

    def advance_by(
        self,
        steps: int,
        algorithm: str,
        iterate: Array,
        support: SupportSet,
        beta: float,
        damping: float = 1.0,
    ) -> Course:
        """`advance`, at least once. Compiled, this is one call that cannot be interrupted."""
        feedback = algorithms.FEEDBACK.get(algorithm)
        is_plain = iterate.flags.carray and iterate.dtype == self.dtype
        is_whole = iterate.shape == support.grid
        agrees = self.real == (support.kind != "complex") and not support.light
        if isinstance(self._steps, NumpySteps) or not (
            feedback and is_plain and is_whole and agrees
        ):
            project = partial(self.project, damping=damping)
            return algorithms.advance_by(steps, algorithm, iterate, support, project, beta)
        estimate, rows = self._steps.feed_back(
            iterate, support, feedback(beta), damping, max(steps, 1)
        )
        return Course(estimate, [(self._gap(squared), change) for squared, change in rows])

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        """Σ (z − b) − (b + c) log((z + c)/(b + c)) up to a constant, and its gradient in x."""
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
        self._count_step()
        target, divergence, squared_gap = self._steps.project(point, measure, damping)
        return divergence, Move(target, self._gap(squared_gap))

    def _gap(self, squared: float) -> float:
        return math.sqrt(squared + self._spread) * self._gap_unit

    def locate(self, point: Array) -> ModulusPosition:
        self._count_step()
        modulus, rebuild = self._steps.moduli(point.astype(self.dtype, copy=False))
        self._sides = self._sides or self._all_sides()
        return ModulusPosition(
            modulus, self._sides, self._passes, rebuild, self._gap_unit, self._divergence_unit
        )

    def _all_sides(self) -> list[Targets]:
        """Both measurements of each pixel, which only steps other than λ = 1 need."""
        size = friedel.spectrum_size(self.pattern, self.real)
        whole = [Targets(*np.empty((2, size), self.float_type)) for _ in range(1 + self.real)]
        for part, found in friedel.sides(self.pattern, self.real, self.unit):
            for side, (modulus, weight) in zip(whole, found, strict=True):
                side.modulus[part] = friedel.representable(modulus, self.float_type)
                side.weight[part] = weight
        return [Targets(*map(self._steps.ordered, side)) for side in whole]

    def certify(self, point: Array, epsilon: float) -> Certificate:
        """From the pattern and the point alone, in double precision."""
        widened = point.astype(np.result_type(point, float))
        spectrum = self.transform.forward(widened, 1 / self.unit).ravel()

        def pieces() -> Iterator[tuple[Array, Array, Array]]:
            for part, found in friedel.sides(self.pattern, self.real, self.unit):
                modulus = np.abs(spectrum[part])
                for s, weight in found:
                    kept = slice(None) if weight.all() else weight > 0
                    yield modulus[kept], s[kept], weight[kept]

        value, rho = certify_moduli(pieces, self.divergence, epsilon / self._divergence_unit)
        return Certificate(value * self._divergence_unit, rho * self._gap_unit)
