"""`streak`: light or charge that ran along the detector's lines while it was read out."""

import dataclasses
from typing import Self

import numpy as np

from regap.arrays import Array, Shape, percent_text
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import line_floors
from regap.imaging.support import SupportSet
from regap.instrument.terms.term import Regridding, Term


class Streak(Term):
    """z ↦ z + a level for each column or each row, as the parameters' shape has it."""

    name = "streak"
    order = 3.5
    lowest = 0.0
    mixes = True
    is_sought = False

    @classmethod
    def obstacle(cls, ndim: int) -> str | None:
        """Say that the term needs a single frame, unless the pattern is 2-D."""
        if ndim == 2:
            return None
        return f"needs a single 2-D frame, but this pattern is {ndim}-D. Leave it out."

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give a level of zero for each column."""
        return cls(np.zeros((1, shape[1])))

    @classmethod
    def known(cls, pattern: Pattern, unit: float) -> Self | None:
        """Give each line the floor of its outer half, if the preparation has found a streak."""
        if pattern.streak is None:
            return None
        floors = line_floors(pattern.intensity, pattern.measured, pattern.streak, (0.5, 1))
        return cls(np.nan_to_num(floors) / unit**2)

    def regridded(self, change: Regridding) -> Self:
        """Give each new line the level of the nearest old one, scaled to the new pixels."""
        levels = self.parameters * change.old_unit / (change.new_unit * change.field.prod())
        across = 1 - self._axis
        levels = levels.take(change.nearest[across], across, mode="clip")
        return dataclasses.replace(self, parameters=levels)

    def apply(self, z: Array) -> Array:
        """Add each line's level to z."""
        return z + self.parameters.astype(z.dtype)

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Subtract each line's level, and raise what falls below zero to zero."""
        return np.maximum(intensity - self.parameters.astype(intensity.dtype), 0)

    def gradient(self, z: Array, slope: Array) -> Array:
        """Give the sum of `slope` along each line."""
        return slope.sum(self._axis, dtype=float, keepdims=True)

    def information(self, z: Array, precision: Array) -> Array:
        """Give the sum of `precision` along each line."""
        return self.gradient(z, precision)

    def values(self, unit: float) -> Array:
        """Give each line's level, in the data's units."""
        return self.parameters * unit

    def restored(self, values: Array, unit: float) -> Self:
        """Give the streak with these stored levels, whose shape sets its direction."""
        return dataclasses.replace(self, parameters=values / unit)

    def describe(self, z: Array) -> str:
        """Say which way the streak runs, and what share of the intensity it holds."""
        light = float(self.parameters.sum()) * z.shape[self._axis]
        share = percent_text(light / (light + z.sum(dtype=float)))
        lines = "columns" if self._axis == 0 else "rows"
        return f"A streak along the {lines} held {share} of the intensity."

    @property
    def _axis(self) -> int:
        """The axis along which the streak runs."""
        return 1 if self.parameters.shape[0] > 1 else 0
