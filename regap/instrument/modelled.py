"""The set M_ε = {x : Σ weight · f(expected(x), b) ≤ ε} of a model whose terms are held fixed."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from regap.arrays import Array, chunks, inner, norm, object_dtype
from regap.feasibility.certificate import certify_moduli
from regap.feasibility.divergences import Divergence
from regap.feasibility.moduli import Passes
from regap.feasibility.sets import Certificate, Move
from regap.imaging import algorithms, backends
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.imaging.transform import Transform
from regap.instrument.model import Model, Prediction
from regap.instrument.readings import FAINTEST, Readings, weights

MOST_AMPLIFIED = 1.5
"""The gap to the corrected pattern counts as at most this many times that to the recorded one."""


def full_stretch(
    prediction: Prediction, readings: Readings, divergence: Divergence
) -> tuple[float, Array]:
    """Give the divergence, and the share by which a full step stretches each Fourier coefficient.

    The step of length λ = 1 is X ← X · (blurᵀ ∗ √(b / expected)). The share is that factor less 1.
    """
    value, ratio = readings.shortfall(prediction.expected, divergence)
    return value, prediction.model.unscaled.adjoint(ratio)


class ModelledPosition:
    """The `Position` of an object under a model, which the step rules work with.

    As without a model, every step keeps the phases of the object's spectrum, and changes only its
    moduli r. The segment r = a + λ · shift leads from the present moduli a to the full step.
    """

    def __init__(
        self, prediction: Prediction, readings: Readings, divergence: Divergence, real: bool
    ) -> None:
        self.prediction = prediction
        self.model = prediction.model
        self.real = real
        self.readings = readings
        self.divergence = divergence
        self.weight = readings.weight ** (divergence.degree // 2)
        self.divergence_unit = self.model.unit**divergence.degree
        self.a = np.sqrt(prediction.coherent)
        self.shift = self.a * full_stretch(prediction, readings, divergence)[1]
        self._relaxed = np.empty_like(self.a)

    def along(self, length: float) -> tuple[float, float]:
        """Give the divergence at λ = `length` on the segment, and its derivative in λ."""
        value, normal = self._at(length)
        slope = inner(normal.ravel(), self.shift.ravel())
        return value * self.divergence_unit, slope * self.divergence_unit

    def move(self, length: float) -> Move:
        """Move to the object at λ = `length` on the segment."""
        return self._move_by(length * self.shift)

    def gamma(self, length: float) -> float:
        """Give the sine of the angle between the segment and the set's normal at λ = `length`."""
        normal = self._at(length)[1].astype(float).ravel()
        shift = self.shift.astype(float).ravel()
        lengths = norm(normal) * norm(shift)
        if not lengths:
            return 0.0
        cosine = inner(normal, shift) / lengths
        return math.sqrt(max(0.0, 1 - cosine**2))

    def relax(self, multiplier: float) -> tuple[float, float]:
        """Solve for the moduli of the exact projection at this Lagrange multiplier.

        Returns their divergence and its slope, from which the caller finds the multiplier that
        gives ε. No term may mix pixels. A gain g is then only a weight, since f(√g r; s) =
        g^(degree/2) f(r; s/√g).
        """
        s, weight = self._separated
        r = self._relaxed.ravel()
        passes = Passes(self.divergence)
        with np.errstate(all="ignore"):
            multipliers: Any = multiplier * weight
            _, slope = passes.relax(self.a.ravel(), s, weight * weight, multipliers, r)
            value = inner(weight, self.divergence.term(r, s))
        return value * self.divergence_unit, slope * self.divergence_unit

    def relaxed(self) -> Move:
        """Move to the object whose moduli the last call of `relax` found."""
        return self._move_by(self._relaxed - self.a)

    @cached_property
    def _separated(self) -> tuple[Array, Array]:
        """The measured moduli and their weights on the object's grid, with the gains taken in."""
        gain = self.model.apply(np.ones_like(self.a))
        pad = self.model.unscaled.adjoint
        weight = self.weight * gain ** (self.divergence.degree // 2)
        return pad(self.readings.modulus / np.sqrt(gain)).ravel(), pad(weight).ravel()

    def _at(self, length: float) -> tuple[float, Array]:
        """Give the divergence at λ = `length` on the segment, and its gradient in r."""
        r = self.a + length * self.shift
        u = np.sqrt(self.model.apply(r * r) + FAINTEST)
        term, slope = self.divergence.term_and_slope(u, self.readings.modulus)
        value = inner(self.weight.ravel(), term.ravel())
        return value, r * self.model.adjoint(self.weight * slope / u)

    def _move_by(self, shift: Array) -> Move:
        point = self.prediction.stretched(shift / (self.a + math.sqrt(FAINTEST))).point
        gap = norm(shift) * self.model.unit / math.sqrt(shift.size)
        return Move(point.real if self.real else point, gap)


def modulus_set(
    model: Model,
    pattern: Pattern,
    divergence: Divergence,
    real: bool,
    precision: str = "single",
    threads: int = 1,
    expected_steps: int = 0,
) -> "Modulus":
    """Give the set M_ε for this pattern, or for a half of its counts that was doubled.

    Without weights or parameters that is the plain `ModulusSet`, which is faster.
    """
    if pattern.weight is not None or model.has_parameters:
        return ModelledSet(model, pattern, divergence, real, precision, threads, expected_steps)
    if model.terms:
        pattern = model.corrected(pattern)
    return ModulusSet(pattern, divergence, real, precision, threads, expected_steps)


class ModelledSet:
    """The set M_ε under a model of the instrument, with the methods of a `ModulusSet`.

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
        self.model = model
        self.recorded = recorded
        self.divergence = divergence
        self.real = real
        self.grid = model.grid
        self.unit = model.unit
        self.threads = threads
        self._precision = precision
        self._expected_steps = expected_steps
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
        """The name of the library that does the transforms."""
        return backends.choose(Transform(self.grid, self.real), self._expected_steps)

    def project(self, point: Array, damping: float = 1.0) -> Move:
        """Project the object onto the moduli of the corrected pattern."""
        return self._coherent.project(point, damping)

    def gap(self, point: Array) -> float:
        """Give the object's distance to the moduli of the corrected pattern.

        Undoing a blur raises that pattern's noise, and undoing a wrong blur raises it without
        bound. So the distance is capped at `MOST_AMPLIFIED` times that to the recorded pattern.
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
        """Run so many steps of an algorithm such as HIO or RAAR on the corrected pattern."""
        return self._coherent.advance_by(steps, algorithm, iterate, support, beta, damping)

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        """Give the negative Poisson log-likelihood in the data's units, and its gradient in x.

        `offset` is an intensity that is added to both the fit and the data.
        """
        prediction = self._predict(point)
        value, slope = self._readings.likelihood(prediction.expected, offset / self.unit**2)
        gradient = prediction.gradient(self.model.adjoint(slope))
        return value * self.unit**2, self._of_kind(gradient)

    def full_step(self, point: Array) -> tuple[float, Move]:
        """Give the object's divergence, and the step of length λ = 1 towards the data."""
        if self._blurred_step:
            return self._blurred_step(point)
        prediction = self._predict(point)
        divergence, stretch = full_stretch(prediction, self._readings, self.divergence)
        target, gap = prediction.stretched(stretch)
        return divergence * self._divergence_unit, Move(self._of_kind(target), gap)

    def locate(self, point: Array) -> ModelledPosition:
        """Give the object's position relative to the set, which the step rules work with."""
        return ModelledPosition(self._predict(point), self._readings, self.divergence, self.real)

    def certify(self, point: Array, epsilon: float) -> Certificate:
        """Give the object's divergence, and the radius of a ball around it that lies in M_ε.

        Both come from the pattern, the model and the point alone, in double precision.

        In the units that were recorded, u = √(w · expected) is a norm of some Fourier coefficients
        and a constant. So ‖Δu‖ ≤ L ‖ΔX‖, with L² the most that the detector records of one unit of
        intensity, and a ball of radius ρ around u holds the image of one of radius ρ / L.
        """
        # Rounded up by more than single precision can lose.
        lipschitz = math.sqrt(float(self.model.adjoint(self._readings.weight).max()) * (1 + 1e-5))
        expected = self.model.expected(point, self.threads).ravel()
        weight = weights(self.recorded, float).ravel()
        intensity = self.recorded.intensity.ravel()

        def pieces() -> Iterator[tuple[Array, Array, Array]]:
            for part in chunks(expected.size):
                measured = weight[part] > 0
                w = weight[part][measured]
                e = expected[part][measured]
                b = intensity[part][measured]
                yield np.sqrt(w * e) / self.unit, np.sqrt(w * b) / self.unit, np.ones_like(w)

        value, rho = certify_moduli(pieces, self.divergence, epsilon / self._divergence_unit)
        return Certificate(value * self._divergence_unit, rho * self._gap_unit / lipschitz)

    def _predict(self, point: Array) -> Prediction:
        point = point.astype(self.dtype, copy=False)
        return Prediction(self.model, point, self.threads, self._expected_steps)

    def _of_kind(self, point: Array) -> Array:
        """Drop the imaginary part if the object is real."""
        return np.ascontiguousarray(point.real) if self.real else point

    @cached_property
    def _blurred_step(self) -> Callable[[Array], tuple[float, Move]] | None:
        """A faster `full_step`, where the model is only a periodic blur and the run is compiled."""
        transform = Transform(self.grid, self.real, self.threads)
        backend = backends.choose(transform, self._expected_steps)
        is_plain = self.recorded.weight is None and self.float_type is np.float32
        if backend == "numpy" or not is_plain or len(self.model.terms) != 1:
            return None
        taps = self.model.terms[0].periodic_taps
        if not taps:
            return None
        from regap.imaging.compiled.blurred import BlurredStep

        return BlurredStep(self.recorded, self.divergence, taps, transform, self.unit)

    @cached_property
    def _readings(self) -> Readings:
        return Readings(self.recorded, self.unit, self.float_type)

    @cached_property
    def _coherent(self) -> ModulusSet:
        return ModulusSet(
            self.pattern,
            self.divergence,
            self.real,
            self._precision,
            self.threads,
            self._expected_steps,
        )


Modulus = ModulusSet | ModelledSet
