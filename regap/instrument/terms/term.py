"""What every term of the model offers."""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from regap.arrays import Array


@dataclass(frozen=True, eq=False)
class Term:
    """An affine map of a pattern z, with non-negative coefficients. This one changes nothing.

    Patterns have their origin at n // 2, and the peak of the data is near 1.
    """

    name: ClassVar[str]
    lowest: ClassVar[float] = -math.inf
    """The least value of a parameter: 0, or no limit."""

    parameters: Array
    """All zero for a perfect instrument."""
    stiffness: float = 0.0
    """A fit adds ½ stiffness · Σ parameters² to the likelihood, as a prior."""

    def apply(self, z: Array) -> Array:
        return z

    def adjoint(self, slope: Array) -> Array:
        """The transpose of the map's linear part."""
        return slope

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Nearly the inverse of the map."""
        return intensity

    def gradient(self, z: Array, slope: Array) -> Array:
        """The derivative of Σ slope · apply(z) in each parameter."""
        return np.zeros_like(self.parameters)

    def information(self, z: Array, precision: Array) -> Array:
        """Σ precision · (∂ apply(z) / ∂ parameter)², roughly, for each parameter."""
        return np.zeros_like(self.parameters)

    def freedom(self, information: Array) -> float:
        """How many parameters the data set, and neither a bound nor the prior."""
        free = (self.parameters > self.lowest) & (information > 0)
        return float(np.sum(information[free] / (information[free] + self.stiffness)))

    def values(self, unit: float) -> Array:
        """What a result stores; `unit` is the intensity that counts as 1 here."""
        return self.parameters

    def describe(self, z: Array) -> str:
        """One sentence in physical words; z is the pattern that the term acts on."""
        raise NotImplementedError

    def varied(self, parameters: Array) -> Self:
        return dataclasses.replace(self, parameters=parameters.reshape(self.parameters.shape))
