"""The one forward model: expected = gain · frames · (blur ∗ |Fx|² + background)."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regap.arrays import Array, Shape
from regap.imaging.pattern import Pattern
from regap.imaging.transform import Transform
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
        found = (term.parameters for term in self.terms if isinstance(term, Offset))
        return next(found, np.zeros(len(self.shape)))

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

    def __init__(self, model: Model, point: Array, threads: int = 1) -> None:
        self.model, self.transform = model, Transform(model.grid, False, threads)
        # The same ramp that applies the offset puts the origin at n // 2, as the data have it.
        origin = np.array(model.grid) // 2 + model.offset
        self._ramp = ramp(point.shape, model.grid, origin, np.result_type(point, np.complex64))
        self.spectrum = self.transform.forward(point * self._ramp, 1 / model.unit)
        self._stages = [np.square(np.abs(self.spectrum))]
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

    def rescaled(self, factor: Array) -> Array:
        """The object whose Fourier coefficients are `factor` times these; complex."""
        point = self.transform.inverse(self.spectrum * factor, self._ramp.shape, self.model.unit)
        point *= self._ramp.conj()
        return point

    def gradient(self, slope: Array) -> Array:
        """The gradient in x of a function whose gradient in |Fx|² is `slope`; complex."""
        return self.rescaled(slope * (2 * slope.size))
