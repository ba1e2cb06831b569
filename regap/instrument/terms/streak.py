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
        needs = f"needs a single 2-D frame, but this pattern is {ndim}-D. Leave it out."
        return None if ndim == 2 else needs

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        return cls(np.zeros((1, shape[1])))

    @classmethod
    def known(cls, pattern: Pattern, unit: float) -> Self | None:
        if (axis := pattern.streak) is None:
            return None
        floors = line_floors(pattern.intensity, pattern.measured, axis, (0.5, 1))
        return cls(np.nan_to_num(floors) / unit**2)

    def regridded(self, change: Regridding) -> Self:
        levels = self.parameters * change.old_unit / (change.new_unit * change.field.prod())
        across = 1 - self._axis
        levels = levels.take(change.nearest[across], across, mode="clip")
        return dataclasses.replace(self, parameters=levels)

    def apply(self, z: Array) -> Array:
        return z + self.parameters.astype(z.dtype)

    def undo(self, intensity: Array, measured: Array) -> Array:
        return np.maximum(intensity - self.parameters.astype(intensity.dtype), 0)

    def gradient(self, z: Array, slope: Array) -> Array:
        return slope.sum(self._axis, dtype=float, keepdims=True)

    def information(self, z: Array, precision: Array) -> Array:
        return self.gradient(z, precision)

    def values(self, unit: float) -> Array:
        return self.parameters * unit

    def restored(self, values: Array, unit: float) -> Self:
        return dataclasses.replace(self, parameters=values / unit)

    def describe(self, z: Array) -> str:
        light = float(self.parameters.sum()) * z.shape[self._axis]
        share = percent_text(light / (light + z.sum(dtype=float)))
        return (
            f"A streak along the {('columns', 'rows')[self._axis]} held {share} of the intensity."
        )

    @property
    def _axis(self) -> int:
        """Along which it runs."""
        return int(self.parameters.shape[0] > 1)
