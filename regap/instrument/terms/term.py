"""What every term of the model offers."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from regap.arrays import Array, Shape

if TYPE_CHECKING:
    from regap.imaging.pattern import Pattern
    from regap.imaging.support import SupportSet
    from regap.instrument.noise import Noise


class Regridding(NamedTuple):
    """From one grid of a pattern to another, with the intensity that counts as 1 on each."""

    old: "Pattern"
    new: "Pattern"
    old_unit: float
    new_unit: float

    @property
    def field(self) -> Array:
        """The new pixels in an old one, on each axis."""
        return self.old.field_of(self.new)

    @property
    def nearest(self) -> list[Array]:
        """Along each axis, the old pixel of each new one. It may lie beyond the old grid."""
        sizes = zip(self.old.shape, self.new.shape, self.field, strict=True)
        return [np.rint((np.arange(m) - m // 2) / k).astype(int) + n // 2 for n, m, k in sizes]


@dataclass(frozen=True, eq=False)
class Term:
    """An affine map of a pattern z, with non-negative coefficients. This one changes nothing.

    Patterns have their origin at n // 2, and the peak of the data is near 1.
    """

    name: ClassVar[str]
    order: ClassVar[float]
    """Its place on the way from the object to the detector."""
    lowest: ClassVar[float] = -math.inf
    """The least value of a parameter: 0, or no limit."""
    mixes: ClassVar[bool] = False
    """Whether a pixel gets light that is not its own. That fills the minima, as a wrong object
    does, and the exact projection is no longer one equation for each pixel."""
    smears: ClassVar[bool] = False
    """Whether it wipes out fringes that `undo` cannot restore. The minima then suggest no other
    term, and restarts are too rough to be averaged."""
    scales: ClassVar[bool] = False
    """Whether it multiplies each pixel by a factor. That trades against the object's width."""
    shifts: ClassVar[bool] = False
    """Whether its parameters move the origin, which a complex object does by itself."""
    refines: ClassVar[bool] = False
    """Whether it gives the object a finer `grid`."""
    is_sought: ClassVar[bool] = True
    """Whether residuals are searched for it. Else it must be `known`, or asked for."""
    displaces: ClassVar[tuple[type["Term"], ...]] = ()
    """Terms that can stand in for this one, and so must earn their place again."""

    parameters: Array
    """All zero for a perfect instrument."""
    shape: Shape = ()
    """The pattern's."""
    grid: Shape = ()
    stiffness: float = 0.0
    """A fit adds ½ stiffness · Σ parameters² to the likelihood, as a prior."""

    @classmethod
    def obstacle(cls, ndim: int) -> str | None:
        """Why a pattern of so many axes cannot show it, and what to do instead."""
        return None

    @classmethod
    def neutral(cls, shape: Shape, support: "SupportSet") -> Self:
        """As a perfect instrument has it."""
        raise NotImplementedError

    @classmethod
    def known(cls, pattern: "Pattern", unit: float) -> Self | None:
        """As the options or the preparation have it, before any fit."""
        return None

    @classmethod
    def is_evident(cls, pattern: "Pattern", noise: "Noise") -> bool:
        """Tell whether the pattern shows it without any object, so that it is tried at once."""
        return False

    @property
    def is_given(self) -> bool:
        """Whether the user measured it, so that it need not earn its place."""
        return False

    def shows_in(self, pattern: "Pattern") -> bool:
        """Whether to try it while the object is in doubt, and any term could cover for that."""
        return True

    def guessed(self, pattern: "Pattern", noise: "Noise", unit: float) -> Self | None:
        """As the pattern suggests it without any object; None if that is no news.

        A wrong object can take up most of a strong fault, and so hide it from a fit.
        """
        return None

    def regridded(self, change: Regridding) -> Self | None:
        """The same instrument on another grid; None if it does not show there."""
        raise NotImplementedError

    def apply(self, z: Array) -> Array:
        return z

    def adjoint(self, slope: Array) -> Array:
        """The transpose of the map's linear part."""
        return slope

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Nearly the inverse of the map."""
        return intensity

    @property
    def periodic_taps(self) -> list[Array] | None:
        """If the map is a periodic convolution along each axis, for which there is a kernel."""
        return None

    def gradient(self, z: Array, slope: Array) -> Array:
        """The derivative of Σ slope · apply(z) in each parameter."""
        return np.zeros_like(self.parameters)

    def information(self, z: Array, precision: Array) -> Array:
        """Σ precision · (∂ apply(z) / ∂ parameter)², roughly, for each parameter."""
        return np.zeros_like(self.parameters)

    def expected_gain(self, chi_squared: Array, from_noise: Array) -> float:
        """In likelihood, for a term without parameters; from each pixel's χ² and its mean."""
        return 0.0

    def with_prior(self, gradient: Array, information: Array, dispersion: float) -> Self:
        """With the `stiffness` that the data call for."""
        return self

    def freedom(self, information: Array) -> float:
        """How many parameters the data set, and neither a bound nor the prior."""
        free = (self.parameters > self.lowest) & (information > 0)
        return float(np.sum(information[free] / (information[free] + self.stiffness)))

    def alternatives(self) -> list[Self]:
        """Other forms with the same `values`, which no descent would reach."""
        return []

    def refocused(self, point: Array, grid: Shape) -> tuple[Self, Array] | None:
        """Other values and a shorter object that give the same pattern, on all of axis 0."""
        return None

    def mimicry(self, z: Array) -> float:
        """The relative change of the moduli that may as well be the object's own doing."""
        return 0.0

    def values(self, unit: float) -> Array:
        """What a result stores; `unit` is the intensity that counts as 1 here."""
        return self.parameters

    def restored(self, values: Array, unit: float) -> Self:
        """The inverse of `values`."""
        return self.varied(values)

    def describe(self, z: Array) -> str:
        """One sentence in physical words; z is the pattern that the term acts on."""
        raise NotImplementedError

    def varied(self, parameters: Array) -> Self:
        return dataclasses.replace(self, parameters=parameters.reshape(self.parameters.shape))
