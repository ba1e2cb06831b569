"""The set M_ε = {x : Σ weight · f(expected(x), b) ≤ ε} of a model whose terms are held fixed."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from regap.arrays import Array, chunks, inner, object_dtype
from regap.feasibility.certificate import certify_moduli
from regap.feasibility.divergences import Divergence
from regap.feasibility.sets import Certificate, Move
from regap.imaging import algorithms, backends
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.imaging.transform import Transform
from regap.instrument.model import Model, Prediction
from regap.instrument.position import ModelledPosition, full_stretch
from regap.instrument.readings import Readings, weights

MOST_AMPLIFIED = 1.5


def modulus_set(
    model: Model,
    pattern: Pattern,
    divergence: Divergence,
    real: bool,
    precision: str = "single",
    threads: int = 1,
    expected_steps: int = 0,
) -> "Modulus":
    """M_ε for this pattern, or for a half of its counts that was doubled."""
    options = (divergence, real, precision, threads, expected_steps)
    if pattern.weight is None and not model.has_parameters:
        return ModulusSet(model.corrected(pattern) if model.terms else pattern, *options)
    return ModelledSet(model, pattern, *options)


class ModelledSet:
    """Stands in for a `ModulusSet`.

    `project` and `advance_by` only steer a search, so they run the fast coherent steps on the
    corrected pattern. All else is exact.
    """

    floor = 0.0

    def __init__(
        self,
        model: Model,
        recorded: Pattern,
        divergence: Divergence,
        real: bool,
        precision: str = "single",
        threads: int = 1,
        expected_steps: int = 0,
    ) -> None:
        self.model, self.recorded, self.divergence, self.real = model, recorded, divergence, real
        self.grid, self.unit, self.threads = model.grid, model.unit, threads
        self._options = (precision, threads, expected_steps)
        self.float_type: type = np.float32 if precision == "single" else np.float64
        self.dtype = object_dtype(precision, real)
        self.rounding = float(np.finfo(self.dtype).eps)
        self._gap_unit = self.unit / math.sqrt(math.prod(self.grid))
        self._divergence_unit = self.unit**divergence.degree

    @cached_property
    def pattern(self) -> Pattern:
        """The corrected pattern, on the object's grid."""
        return self.model.corrected(self.recorded)

    @property
    def backend(self) -> str:
        return backends.choose(Transform(self.grid, self.real), self._options[2])

    def project(self, point: Array, damping: float = 1.0) -> Move:
        return self._coherent.project(point, damping)

    def gap(self, point: Array) -> float:
        """The distance to the corrected pattern, whose noise a blur has raised.

        A wrong blur raises it without bound, so it is held near that to the recorded pattern.
        """
        residual = (np.sqrt(self._predict(point).expected) - self._readings.modulus).ravel()
        recorded = math.sqrt(inner(self._readings.weight.ravel() * residual, residual))
        return min(self.project(point).gap, MOST_AMPLIFIED * recorded * self._gap_unit)

    def advance_by(
        self,
        steps: int,
        algorithm: str,
        iterate: Array,
        support: SupportSet,
        beta: float,
        damping: float = 1.0,
    ) -> algorithms.Course:
        return self._coherent.advance_by(steps, algorithm, iterate, support, beta, damping)

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        prediction = self._predict(point)
        value, slope = self._readings.likelihood(prediction.expected, offset / self.unit**2)
        gradient = prediction.gradient(self.model.adjoint(slope))
        return value * self.unit**2, self._of_kind(gradient)

    def full_step(self, point: Array) -> tuple[float, Move]:
        if self._blurred_step:
            return self._blurred_step(point)
        prediction = self._predict(point)
        divergence, stretch = full_stretch(prediction, self._readings, self.divergence)
        target, gap = prediction.stretched(stretch)
        return divergence * self._divergence_unit, Move(self._of_kind(target), gap)

    def locate(self, point: Array) -> ModelledPosition:
        return ModelledPosition(self._predict(point), self._readings, self.divergence, self.real)

    def certify(self, point: Array, epsilon: float) -> Certificate:
        """From the pattern, the model and the point alone, in double precision.

        In the units that were recorded, u = √(w · expected) is a norm of some Fourier coefficients
        and a constant. So ‖Δu‖ ≤ L ‖ΔX‖, with L² the most that the detector records of one unit
        of intensity, and a ball of radius ρ around u holds the image of one of radius ρ / L.
        """
        # Rounded up by more than single precision can lose.
        lipschitz = math.sqrt(float(self.model.adjoint(self._readings.weight).max()) * (1 + 1e-5))
        expected = self.model.expected(point, self.threads)
        arrays = [
            a.ravel() for a in (weights(self.recorded, float), expected, self.recorded.intensity)
        ]

        def pieces() -> Iterator[tuple[Array, Array, Array]]:
            for part in chunks(expected.size):
                w, e, b = (array[part][arrays[0][part] > 0] for array in arrays)
                yield np.sqrt(w * e) / self.unit, np.sqrt(w * b) / self.unit, np.ones_like(w)

        value, rho = certify_moduli(pieces, self.divergence, epsilon / self._divergence_unit)
        return Certificate(value * self._divergence_unit, rho * self._gap_unit / lipschitz)

    def _predict(self, point: Array) -> Prediction:
        return Prediction(self.model, point.astype(self.dtype, copy=False), *self._options[1:])

    def _of_kind(self, point: Array) -> Array:
        return np.ascontiguousarray(point.real) if self.real else point

    @cached_property
    def _blurred_step(self) -> Callable[[Array], tuple[float, Move]] | None:
        """A faster `full_step`, where the model is only a periodic blur and the run is compiled."""
        transform = Transform(self.grid, self.real, self.threads)
        backend = backends.choose(transform, self._options[2])
        is_plain = self.recorded.weight is None and self.float_type is np.float32
        taps = self.model.terms[0].periodic_taps if len(self.model.terms) == 1 else None
        if not (taps and is_plain and backend != "numpy"):
            return None
        from regap.imaging.compiled.blurred import BlurredStep

        return BlurredStep(self.recorded, self.divergence, taps, transform, self.unit, backend)

    @cached_property
    def _readings(self) -> Readings:
        return Readings(self.recorded, self.unit, self.float_type)

    @cached_property
    def _coherent(self) -> ModulusSet:
        return ModulusSet(self.pattern, self.divergence, self.real, *self._options)


Modulus = ModulusSet | ModelledSet
