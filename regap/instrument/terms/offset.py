"""`offset`: the pattern's origin lies between pixels."""

from typing import Self

import numpy as np

from regap.arrays import Array, Shape
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.terms.term import Regridding, Term


class Offset(Term):
    """The origin lies at n // 2 + parameters.

    This term alone acts on the object: a ramp in its phase moves the pattern, exactly.
    """

    name = "offset"
    order = 0
    shifts = True

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give an offset of zero on each axis."""
        return cls(np.zeros(len(shape)))

    @classmethod
    def known(cls, pattern: Pattern, unit: float) -> Self | None:
        """Give the offset that centring the pattern has left, or None if there is none."""
        return cls(np.array(pattern.offset, float)) if pattern.offset else None

    def regridded(self, change: Regridding) -> Self:
        """Give the same offset in the pixels of the new grid."""
        return self.varied(self.parameters * change.field)

    def describe(self, z: Array) -> str:
        """Say how far the origin lies from the middle pixel."""
        shift = ", ".join(f"{value:+.2f}" for value in self.parameters)
        return f"The origin lay ({shift}) pixel from the middle of the centred pattern."
