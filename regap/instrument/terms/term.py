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
    """A change from one grid of a pattern to another, with the unit of intensity on each."""

    old: "Pattern"
    new: "Pattern"
    old_unit: float
    new_unit: float

    @property
    def field(self) -> Array:
        """The number of new pixels in an old one on each axis, which is the ratio of the fields."""
        return self.old.field_of(self.new)

    @property
    def nearest(self) -> list[Array]:
        """For each axis, the index of the old pixel nearest to each new one.

        It may lie beyond the old grid.
        """
        sizes = zip(self.old.shape, self.new.shape, self.field, strict=True)
        return [np.rint((np.arange(m) - m // 2) / k).astype(int) + n // 2 for n, m, k in sizes]


@dataclass(frozen=True, eq=False)
class Term:
    """One effect of the instrument: an affine map of a pattern z, with non-negative coefficients.

    The base class changes nothing, and a subclass overrides what differs. Patterns have their
    origin at n // 2, and are scaled so that the peak of the data is near 1.
    """

    name: ClassVar[str]
    """The word for the term in `--model` and in a result."""
    order: ClassVar[float]
    """The term's place on the way from the object to the detector. A lower one acts first."""
    lowest: ClassVar[float] = -math.inf
    """The least value that a parameter may take: 0, or no limit."""
    mixes: ClassVar[bool] = False
    """Whether a pixel gets light that is not its own.

    That fills the minima, as a wrong object does, and the exact projection is no longer one
    equation for each pixel.
    """
    smears: ClassVar[bool] = False
    """Whether the term wipes out fringes that `undo` cannot restore.

    The minima then suggest no other term, and restarts are too rough to be averaged.
    """
    scales: ClassVar[bool] = False
    """Whether the term multiplies each pixel by a factor.

    Such factors trade against the object's width.
    """
    shifts: ClassVar[bool] = False
    """Whether the parameters move the origin, which a complex object does by itself."""
    refines: ClassVar[bool] = False
    """Whether the term gives the object a finer `grid`."""
    is_sought: ClassVar[bool] = True
    """Whether residuals are searched for the term. If not, it must be `known` or asked for."""
    displaces: ClassVar[tuple[type["Term"], ...]] = ()
    """The terms that can stand in for this one, and must earn their place again once it is in."""

    parameters: Array
    """The numbers that a fit varies. They are all zero for a perfect instrument."""
    shape: Shape = ()
    """The shape of the pattern, for a term that needs it."""
    grid: Shape = ()
    """The shape of the object's grid, for a term that `refines` it."""
    stiffness: float = 0.0
    """A fit adds ½ stiffness · Σ parameters² to the likelihood, as a prior."""

    @classmethod
    def obstacle(cls, ndim: int) -> str | None:
        """Say why a pattern of so many axes cannot show the term, or give None if it can."""
        return None

    @classmethod
    def neutral(cls, shape: Shape, support: "SupportSet") -> Self:
        """Give the term as a perfect instrument has it, for a pattern of this shape."""
        raise NotImplementedError

    @classmethod
    def known(cls, pattern: "Pattern", unit: float) -> Self | None:
        """Give the term as the options or the preparation set it before any fit, or else None.

        `unit` is the model's, so the intensity that counts as 1 is its square.
        """
        return None

    @classmethod
    def is_evident(cls, pattern: "Pattern", noise: "Noise") -> bool:
        """Tell whether the pattern alone shows the term, so that it is tried at once."""
        return False

    @property
    def is_given(self) -> bool:
        """Whether the user measured the term, so that it need not earn its place."""
        return False

    def shows_in(self, pattern: "Pattern") -> bool:
        """Tell whether the pattern hints at the term enough to try it on a doubtful object.

        While the object is in doubt, any term could improve the fit by covering for its errors.
        """
        return True

    def guessed(self, pattern: "Pattern", noise: "Noise", unit: float) -> Self | None:
        """Guess the parameters from the pattern, without any object; None if that adds nothing.

        A wrong object can take up most of a strong fault, and so hide it from a fit. `unit` is the
        model's.
        """
        return None

    def regridded(self, change: Regridding) -> Self | None:
        """Give the same effect on another grid, or None if it does not show there."""
        raise NotImplementedError

    def apply(self, z: Array) -> Array:
        """Give the pattern z after the term has acted on it."""
        return z

    def adjoint(self, slope: Array) -> Array:
        """Apply the transpose of the map's linear part, which carries a gradient backwards."""
        return slope

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Give nearly the pattern that `apply` turns into this one on the `measured` pixels."""
        return intensity

    @property
    def periodic_taps(self) -> list[Array] | None:
        """The taps on each axis if the map is a periodic convolution, and otherwise None.

        Such a convolution has a compiled kernel.
        """
        return None

    def gradient(self, z: Array, slope: Array) -> Array:
        """Give the derivative of Σ slope · apply(z) in each parameter."""
        return np.zeros_like(self.parameters)

    def information(self, z: Array, precision: Array) -> Array:
        """Give the Fisher information of each parameter, roughly.

        It is Σ precision · (∂ apply(z) / ∂ parameter)², where `precision` is 1 / variance.
        """
        return np.zeros_like(self.parameters)

    def expected_gain(self, chi_squared: Array, from_noise: Array) -> float:
        """Estimate how far a term without parameters would lower the negative log-likelihood.

        The arguments are each pixel's χ², and the χ² that noise alone would give it.
        """
        return 0.0

    def with_prior(self, gradient: Array, information: Array, dispersion: float) -> Self:
        """Give the term with the `stiffness` that the data call for.

        `gradient` and `information` are the likelihood's in the parameters, and `dispersion` is the
        data's variance over their mean.
        """
        return self

    def freedom(self, information: Array) -> float:
        """Give the effective number of parameters that the data set, not a bound or the prior."""
        free = (self.parameters > self.lowest) & (information > 0)
        return float(np.sum(information[free] / (information[free] + self.stiffness)))

    def alternatives(self) -> list[Self]:
        """List other forms of the term with the same `values`, which no descent would reach."""
        return []

    def refocused(self, point: Array, grid: Shape) -> tuple[Self, Array] | None:
        """Give other parameters and a shorter object that make the same pattern, or else None.

        The new object spans all of axis 0 of the `grid`.
        """
        return None

    def mimicry(self, z: Array) -> float:
        """Give the term's relative change of the moduli that may as well be the object's doing."""
        return 0.0

    def values(self, unit: float) -> Array:
        """Give the array that a result stores. `unit` is the intensity that counts as 1 here."""
        return self.parameters

    def restored(self, values: Array, unit: float) -> Self:
        """Give the term that has these stored `values`, with `unit` as in that method."""
        return self.varied(values)

    def describe(self, z: Array) -> str:
        """Describe the fitted effect in one sentence. z is the pattern that the term acts on."""
        raise NotImplementedError

    def varied(self, parameters: Array) -> Self:
        """Give the term with other parameters, which are reshaped to match its own."""
        return dataclasses.replace(self, parameters=parameters.reshape(self.parameters.shape))
