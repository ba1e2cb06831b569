"""The one forward model: expected = gain · frames · (blur ∗ |Fx|² + background)."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from regap.arrays import Array, Shape
from regap.feasibility.sets import Move
from regap.imaging.backends import LONG
from regap.imaging.pattern import Pattern
from regap.imaging.spectrum import spectrum_of
from regap.instrument.terms.margin import Margin, recentred
from regap.instrument.terms.offset import Offset, ramp
from regap.instrument.terms.term import Term

TERMS = ("offset", "blur", "margin", "background", "frames", "gain")
"""In the order in which they act."""


@dataclass(frozen=True, eq=False)
class Model:
    """What the detector makes of an object. With no terms, it records |Fx|²."""

    shape: Shape
    """The pattern's."""
    unit: float
    """A power of two near the largest modulus. Terms see intensities divided by its square."""
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(cls, pattern: Pattern) -> "Model":
        """What is known of the instrument before any fit."""
        unit = 2.0 ** math.frexp(math.sqrt(pattern.intensity.max()))[1]
        known = (Offset(np.array(pattern.offset, float)),) if pattern.offset else ()
        return cls(pattern.shape, unit, known)

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @cached_property
    def grid(self) -> Shape:
        """The object's."""
        return next((term.grid for term in self.terms if isinstance(term, Margin)), self.shape)

    @cached_property
    def offset(self) -> Array:
        term = self.term("offset")
        return term.parameters if term else np.zeros(len(self.shape))

    @cached_property
    def origin(self) -> tuple[float, ...]:
        """On the object's grid."""
        return tuple((np.array(self.grid) // 2 + self.offset).tolist())

    @cached_property
    def unscaled(self) -> "Model":
        return self.without("frames", "gain")

    def term(self, name: str) -> Term | None:
        return next((term for term in self.terms if term.name == name), None)

    def with_terms(self, *terms: Term) -> "Model":
        """These terms are added, or replace those of the same name."""
        named = {term.name: term for term in (*self.terms, *terms)}
        return dataclasses.replace(self, terms=tuple(named[n] for n in TERMS if n in named))

    def without(self, *names: str) -> "Model":
        return dataclasses.replace(self, terms=tuple(t for t in self.terms if t.name not in names))

    def apply(self, z: Array) -> Array:
        for term in self.terms:
            z = term.apply(z)
        return z

    def adjoint(self, slope: Array) -> Array:
        for term in reversed(self.terms):
            slope = term.adjoint(slope)
        return slope

    def expected(self, point: Array, threads: int = 1) -> Array:
        """The pattern that this object should give, in the data's units and in double precision."""
        widened = point.astype(np.result_type(point, float))
        return Prediction(self, widened, threads).expected * self.unit**2

    def corrected(self, pattern: Pattern) -> Pattern:
        """Nearly what a perfect instrument would have recorded, on the object's grid."""
        intensity, measured = pattern.intensity, pattern.measured
        if any(term.parameters.any() for term in self.without("offset").terms):
            scaled = (intensity / self.unit**2).astype(np.float32)
            for term in reversed(self.terms):
                scaled = term.undo(scaled, measured)
            intensity = (scaled * measured).astype(intensity.dtype) * self.unit**2
        if self.grid != self.shape:
            intensity, measured = recentred(intensity, self.grid), recentred(measured, self.grid)
        return Pattern(intensity, measured, pattern.center)


class Prediction:
    """One pass from an object to its expected pattern, and the way back.

    The object may be cut down to any box, and sets the precision. Intensities are over unit².
    """

    def __init__(
        self, model: Model, point: Array, threads: int = 1, expected_steps: int = LONG
    ) -> None:
        self.model = model
        # The same ramp that applies the offset puts the origin at n // 2, as the data have it.
        # With no offset on an even grid it is ±1, and a real object needs half the spectrum.
        real = not ("offset" in model.names or any(n % 2 for n in model.grid))
        dtype = point.dtype if real else np.result_type(point, np.complex64)
        self._ramp, self._unramp = _ramps(point.shape, model.grid, model.origin, dtype)
        ramped = point * self._ramp
        self._spectrum = spectrum_of(ramped, model.grid, model.unit, threads, expected_steps)
        self._stages = [self._spectrum.intensity]
        for term in model.terms:
            self._stages.append(term.apply(self._stages[-1]))

    @property
    def coherent(self) -> Array:
        """|Fx|²."""
        return self._stages[0]

    @property
    def expected(self) -> Array:
        return self._stages[-1]

    def inputs(self) -> Iterator[tuple[Term, Array]]:
        """Each term with the pattern that it acts on, from the detector back to the object."""
        return zip(reversed(self.model.terms), reversed(self._stages[:-1]), strict=True)

    def stretched(self, stretch: Array) -> Move:
        """The object whose Fourier coefficients are 1 + `stretch` times these, maybe complex."""
        point, length = self._spectrum.stretched(stretch, 1)
        point *= self._unramp
        return Move(point, length * self.model.unit / math.sqrt(stretch.size))

    def gradient(self, slope: Array) -> Array:
        """The gradient in x of a function whose gradient in |Fx|² is `slope`.

        It is complex if the object is or the model has an offset, and may be otherwise.
        """
        return self._spectrum.stretched(slope, 0, 2 * slope.size)[0] * self._unramp


@lru_cache(maxsize=4)
def _ramps(
    shape: Shape, grid: Shape, origin: tuple[float, ...], dtype: np.dtype
) -> tuple[Array, Array]:
    phases = ramp(shape, grid, np.array(origin), np.result_type(dtype, np.complex64))
    return (phases, phases.conj()) if dtype.kind == "c" else (phases.real.copy(),) * 2
