"""The one forward model: expected = gain · frames · (blur ∗ spectrum(|Fx|²) + background)."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np
from numpy.typing import DTypeLike

from regap.arrays import Array, Shape, other_axes
from regap.feasibility.sets import Move
from regap.imaging.backends import LONG
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import cut, recentred
from regap.imaging.resampling import resample
from regap.imaging.spectrum import Spectrum, StackSpectrum, spectrum_of
from regap.instrument.terms import TERMS, Blur, Term
from regap.instrument.terms.term import Regridding


@dataclass(frozen=True, eq=False)
class Model:
    """What the detector makes of an object. With no terms, it records |Fx|²."""

    shape: Shape
    """The pattern's."""
    unit: float
    """A power of two near the largest modulus. Terms see intensities divided by its square."""
    terms: tuple[Term, ...] = ()
    fields: Array | None = None
    """Where the pattern is a stack of planes of one 2-D object: the known field of each, on the
    object's box. The mean of their squared moduli is 1."""

    @classmethod
    def of(cls, pattern: Pattern) -> "Model":
        """What is known of the instrument before any fit."""
        unit = 2.0 ** math.frexp(math.sqrt(pattern.intensity.max()))[1]
        known = (term.known(pattern, unit) for term in TERMS.values())
        return cls(pattern.shape, unit).with_terms(*filter(None, known))

    def regridded(self, old: Pattern, new: Pattern) -> "Model":
        """From the first grid of a pattern, which is its own, to the second."""
        # The blur of its blocks belongs to the new grid. Any other term may have been dropped.
        known = Model.of(new).keeping(lambda term: isinstance(term, Blur))
        change = Regridding(old, new, self.unit**2, known.unit**2)
        return known.with_terms(*filter(None, (term.regridded(change) for term in self.terms)))

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @cached_property
    def grid(self) -> Shape:
        """The object's."""
        return next((term.grid for term in self.terms if term.refines), self.shape)

    @cached_property
    def offset(self) -> Array:
        """Of the origin from the middle pixel."""
        shifts = (term.parameters for term in self.terms if term.shifts)
        return sum(shifts, np.zeros(len(self.shape)))

    @cached_property
    def origin(self) -> tuple[float, ...]:
        """On the object's grid."""
        return tuple((np.array(self.grid) // 2 + self.offset).tolist())

    @cached_property
    def unscaled(self) -> "Model":
        return self.keeping(lambda term: not term.scales)

    @property
    def has_parameters(self) -> bool:
        return any(term.parameters.size for term in self.terms)

    @property
    def smears(self) -> bool:
        return any(term.smears for term in self.terms)

    def term(self, name: str) -> Term | None:
        return next((term for term in self.terms if term.name == name), None)

    def with_terms(self, *terms: Term) -> "Model":
        """These terms are added, or replace those of the same name."""
        named = {term.name: term for term in (*self.terms, *terms)}
        ordered = sorted(named.values(), key=lambda term: term.order)
        return dataclasses.replace(self, terms=tuple(ordered))

    def keeping(self, is_kept: Callable[[Term], bool]) -> "Model":
        return dataclasses.replace(self, terms=tuple(filter(is_kept, self.terms)))

    def without(self, name: str) -> "Model":
        return self.keeping(lambda term: term.name != name)

    def alternatives(self) -> list["Model"]:
        return [self.with_terms(other) for term in self.terms for other in term.alternatives()]

    def apply(self, z: Array) -> Array:
        for term in self.terms:
            z = term.apply(z)
        return z

    def adjoint(self, slope: Array) -> Array:
        for term in reversed(self.terms):
            slope = term.adjoint(slope)
        return slope

    def expected(self, point: Array, threads: int = 1, least: DTypeLike = float) -> Array:
        """The pattern that this object should give, in the data's units and at least that type."""
        widened = point.astype(np.result_type(point, least))
        return Prediction(self, widened, threads).expected * self.unit**2

    def corrected(self, pattern: Pattern) -> Pattern:
        """Nearly what a perfect instrument would have recorded, on the object's grid."""
        intensity, measured, signed = pattern.intensity, pattern.measured, pattern.signed
        if any(term.parameters.any() for term in self.terms if not term.shifts):
            scaled, signed = (intensity / self.unit**2).astype(np.float32), None
            for term in reversed(self.terms):
                scaled = term.undo(scaled, measured)
            intensity = (scaled * measured).astype(intensity.dtype) * self.unit**2
        if self.grid != self.shape:
            intensity, measured = recentred(intensity, self.grid), recentred(measured, self.grid)
            signed = None if signed is None else recentred(signed, self.grid)
        if not self.offset.any():
            return Pattern(intensity, measured, pattern.center, signed=signed)
        whole = np.rint(self.offset).astype(int)
        intensity, measured = (cut(each, whole, self.grid) for each in (intensity, measured))
        # The pixels beside a mask are moved only roughly, but may be all that holds the shape.
        resample(intensity, measured, self.offset - whole, keeps_all=True)
        return Pattern(intensity.clip(0), measured, pattern.center)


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
        grid, origin = model.grid[-point.ndim :], model.origin[-point.ndim :]
        real = not (any(term.shifts for term in model.terms) or any(n % 2 for n in grid))
        dtype = point.dtype if real else np.result_type(point, np.complex64)
        self._ramp, self._unramp = _ramps(point.shape, grid, origin, dtype)
        ramped = point * self._ramp
        self._spectrum: Spectrum
        if model.fields is None:
            self._spectrum = spectrum_of(ramped, grid, model.unit, threads, expected_steps)
        else:
            self._spectrum = StackSpectrum(ramped, model.fields, model.grid, model.unit, threads)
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


def ramp(shape: Shape, grid: Shape, origin: Array, dtype: np.dtype) -> Array:
    """The phases by which an object of this shape puts the origin of its pattern at `origin`."""
    lines = [
        np.exp(2j * np.pi * (np.arange(m) * place / n % 1)).astype(dtype)
        for m, n, place in zip(shape, grid, origin, strict=True)
    ]
    return reduce(np.multiply.outer, lines)


def ramp_moments(values: Array, grid: Shape, power: int) -> Array:
    """Σ values · θ^power for each axis, where θ is a pixel's turn for an offset of 1."""
    sizes = zip(values.shape, grid, strict=True)
    turns = (2 * np.pi * (np.arange(m) - (m - 1) / 2) / n for m, n in sizes)
    return np.array([values.sum(other_axes(values, k)) @ t**power for k, t in enumerate(turns)])


@lru_cache(maxsize=4)
def _ramps(
    shape: Shape, grid: Shape, origin: tuple[float, ...], dtype: np.dtype
) -> tuple[Array, Array]:
    phases = ramp(shape, grid, np.array(origin), np.result_type(dtype, np.complex64))
    return (phases, phases.conj()) if dtype.kind == "c" else (phases.real.copy(),) * 2
