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
    """The shape of the pattern."""
    unit: float
    """A power of two near the largest modulus. Terms see intensities divided by its square."""
    terms: tuple[Term, ...] = ()
    """The terms, in the order in which they act on the way from the object to the detector."""
    fields: Array | None = None
    """For a stack of planes of one 2-D object, the known field of each plane on the object's box.

    The mean of their squared moduli is 1.
    """

    @classmethod
    def of(cls, pattern: Pattern) -> "Model":
        """Give the model with the terms that are known of this pattern before any fit."""
        unit = 2.0 ** math.frexp(math.sqrt(pattern.intensity.max()))[1]
        known = (term.known(pattern, unit) for term in TERMS.values())
        return cls(pattern.shape, unit).with_terms(*(term for term in known if term is not None))

    def regridded(self, old: Pattern, new: Pattern) -> "Model":
        """Carry this model from `old`, its own grid of a pattern, to `new`, another grid of it."""
        # Of the new grid's known terms only the blur of its blocks is taken. The search may have
        # dropped any other on purpose.
        known = Model.of(new).keeping(lambda term: isinstance(term, Blur))
        change = Regridding(old, new, self.unit**2, known.unit**2)
        moved = (term.regridded(change) for term in self.terms)
        return known.with_terms(*(term for term in moved if term is not None))

    @property
    def names(self) -> list[str]:
        """The names of the terms, in the order in which they act."""
        return [term.name for term in self.terms]

    @cached_property
    def grid(self) -> Shape:
        """The shape of the object's grid. It is the pattern's, unless a margin makes it larger."""
        return next((term.grid for term in self.terms if term.refines), self.shape)

    @cached_property
    def offset(self) -> Array:
        """The distance of the origin from the middle pixel on each axis, in pixels."""
        shifts = (term.parameters for term in self.terms if term.shifts)
        return sum(shifts, np.zeros(len(self.shape)))

    @cached_property
    def origin(self) -> tuple[float, ...]:
        """The place of the origin on the object's grid, in pixels."""
        return tuple((np.array(self.grid) // 2 + self.offset).tolist())

    @cached_property
    def unscaled(self) -> "Model":
        """This model without the terms that multiply each pixel by a factor."""
        return self.keeping(lambda term: not term.scales)

    @property
    def has_parameters(self) -> bool:
        """Whether any term has a parameter that can be fitted."""
        return any(term.parameters.size for term in self.terms)

    @property
    def smears(self) -> bool:
        """Whether any term wipes out fringes that no deconvolution can restore."""
        return any(term.smears for term in self.terms)

    def term(self, name: str) -> Term | None:
        """Give the term of this name, or None if the model lacks it."""
        return next((term for term in self.terms if term.name == name), None)

    def with_terms(self, *terms: Term) -> "Model":
        """Give the model with these terms added. Each replaces any term of the same name."""
        named = {term.name: term for term in (*self.terms, *terms)}
        ordered = sorted(named.values(), key=lambda term: term.order)
        return dataclasses.replace(self, terms=tuple(ordered))

    def keeping(self, is_kept: Callable[[Term], bool]) -> "Model":
        """Give the model with only those terms for which `is_kept` is true."""
        return dataclasses.replace(self, terms=tuple(filter(is_kept, self.terms)))

    def without(self, name: str) -> "Model":
        """Give the model without the term of this name."""
        return self.keeping(lambda term: term.name != name)

    def alternatives(self) -> list["Model"]:
        """List the models in which one term takes another form, which no descent would reach."""
        return [self.with_terms(other) for term in self.terms for other in term.alternatives()]

    def apply(self, z: Array) -> Array:
        """Pass a coherent pattern z through all the terms, from the object to the detector."""
        for term in self.terms:
            z = term.apply(z)
        return z

    def adjoint(self, slope: Array) -> Array:
        """Apply the transpose of the linear part of `apply`, from the detector to the object."""
        for term in reversed(self.terms):
            slope = term.adjoint(slope)
        return slope

    def expected(self, point: Array, threads: int = 1, least: DTypeLike = float) -> Array:
        """Give the pattern that the object `point` should give, in the data's units.

        It is computed in the object's precision or in that of `least`, whichever is higher.
        """
        widened = point.astype(np.result_type(point, least))
        return Prediction(self, widened, threads).expected * self.unit**2

    def corrected(self, pattern: Pattern) -> Pattern:
        """Give nearly what a perfect instrument would have recorded, on the object's grid.

        Each term is undone, and the origin is moved onto pixel n // 2.
        """
        intensity = pattern.intensity
        measured = pattern.measured
        signed = pattern.signed
        if any(term.parameters.any() for term in self.terms if not term.shifts):
            scaled = (intensity / self.unit**2).astype(np.float32)
            for term in reversed(self.terms):
                scaled = term.undo(scaled, measured)
            intensity = (scaled * measured).astype(intensity.dtype) * self.unit**2
            signed = None
        if self.grid != self.shape:
            intensity = recentred(intensity, self.grid)
            measured = recentred(measured, self.grid)
            if signed is not None:
                signed = recentred(signed, self.grid)
        if not self.offset.any():
            return Pattern(intensity, measured, pattern.center, signed=signed)
        whole_pixels = np.rint(self.offset).astype(int)
        intensity = cut(intensity, whole_pixels, self.grid)
        measured = cut(measured, whole_pixels, self.grid)
        # The pixels beside a mask are moved only roughly, but may be all that holds the shape.
        resample(intensity, measured, self.offset - whole_pixels, keeps_all=True)
        return Pattern(intensity.clip(0), measured, pattern.center)


class Prediction:
    """One pass from an object to its expected pattern, which keeps each stage for the way back.

    The object may be cut down to any box, and sets the precision. Intensities are divided by the
    model's unit².
    """

    def __init__(
        self, model: Model, point: Array, threads: int = 1, expected_steps: int = LONG
    ) -> None:
        self.model = model
        # The same ramp that applies the offset puts the origin at n // 2, as the data have it.
        # With no offset on an even grid it is ±1, and a real object needs half the spectrum.
        grid = model.grid[-point.ndim :]
        origin = model.origin[-point.ndim :]
        is_ramp_complex = any(term.shifts for term in model.terms) or any(n % 2 for n in grid)
        dtype = np.result_type(point, np.complex64) if is_ramp_complex else point.dtype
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
        """The pattern |Fx|², before any term has acted on it."""
        return self._stages[0]

    @property
    def expected(self) -> Array:
        """The pattern after all terms, which is what the detector should record."""
        return self._stages[-1]

    def inputs(self) -> Iterator[tuple[Term, Array]]:
        """Pair each term with the pattern that it acts on, from the detector back to the object."""
        return zip(reversed(self.model.terms), reversed(self._stages[:-1]), strict=True)

    def stretched(self, stretch: Array) -> Move:
        """Move to the object whose Fourier coefficients are 1 + `stretch` times this one's.

        The new object may be complex even if this one is real.
        """
        point, length = self._spectrum.stretched(stretch, 1)
        point *= self._unramp
        return Move(point, length * self.model.unit / math.sqrt(stretch.size))

    def gradient(self, slope: Array) -> Array:
        """Give the gradient in x of a function whose gradient in |Fx|² is `slope`.

        It is complex if the object is or the model has an offset, and may be so otherwise too.
        """
        return self._spectrum.stretched(slope, 0, 2 * slope.size)[0] * self._unramp


def ramp(shape: Shape, grid: Shape, origin: Array, dtype: np.dtype) -> Array:
    """Give the phase factors that move the origin of an object's pattern to the pixel `origin`.

    They are exp(2πi j · origin / n) along each axis, on a box of this `shape` within the `grid`.
    """
    lines = [
        np.exp(2j * np.pi * (np.arange(m) * place / n % 1)).astype(dtype)
        for m, n, place in zip(shape, grid, origin, strict=True)
    ]
    return reduce(np.multiply.outer, lines)


def ramp_moments(values: Array, grid: Shape, power: int) -> Array:
    """Give Σ values · θ^power for each axis.

    θ is the phase in radians that an offset of one pixel gives each of the object's pixels,
    relative to the middle of the box.
    """
    moments = []
    for axis, (m, n) in enumerate(zip(values.shape, grid, strict=True)):
        theta = 2 * np.pi * (np.arange(m) - (m - 1) / 2) / n
        moments.append(values.sum(other_axes(values, axis)) @ theta**power)
    return np.array(moments)


@lru_cache(maxsize=4)
def _ramps(
    shape: Shape, grid: Shape, origin: tuple[float, ...], dtype: np.dtype
) -> tuple[Array, Array]:
    """Give the ramp and its inverse. A real `dtype` means that the ramp is ±1, its own inverse."""
    phases = ramp(shape, grid, np.array(origin), np.result_type(dtype, np.complex64))
    if dtype.kind == "c":
        return phases, phases.conj()
    signs = phases.real.copy()
    return signs, signs
