"""`margin`: the pattern goes on beyond the detector, so the object needs finer pixels."""

import dataclasses
import math
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import recentred
from regap.imaging.support import SupportSet
from regap.instrument.terms.background import Background
from regap.instrument.terms.term import Regridding, Term

if TYPE_CHECKING:
    from regap.instrument.noise import Noise

WIDENING = {1: 1.5, 2: 1.5, 3: 1.25}
"""By the number of axes. A volume's pattern falls faster, and its voxels cost more."""
BORDER, INNER = 0.88, 0.6
"""Shares of the way to the detector's edge. A missing margin shows beyond the first."""
LIT = 3
"""Photons in a pixel."""


class Margin(Term):
    """z ↦ its middle, which is all that the detector sees. There is nothing to fit."""

    name = "margin"
    order = 2
    refines = True
    displaces = (Background,)

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        return cls._around(shape)

    @classmethod
    def _around(cls, shape: Shape) -> Self:
        widening = WIDENING[len(shape)]
        halves = (scipy.fft.next_fast_len(round(widening * n / 2), real=True) for n in shape)
        grid = tuple(2 * half for half in halves)
        return cls(np.zeros(0), shape, grid)

    def shows_in(self, pattern: Pattern) -> bool:
        """Finer pixels improve any poor fit."""
        return False

    def guessed(self, pattern: Pattern, noise: "Noise", unit: float) -> Self | None:
        """If the border is lit. On a loose support, an object fits that in part, and hides it."""
        inner = tuple(math.ceil(BORDER * n) for n in self.shape)
        light, pixels = (
            each.sum(dtype=float) - recentred(each, inner).sum(dtype=float)
            for each in (pattern.intensity, pattern.measured)
        )
        return self if light > LIT * max(noise.photon, noise.read) * pixels else None

    def regridded(self, change: Regridding) -> Self | None:
        is_beyond = np.any(self.grid * change.field > change.new.shape)
        return self._around(change.new.shape) if is_beyond else None

    def apply(self, z: Array) -> Array:
        return recentred(z, self.shape)

    def adjoint(self, slope: Array) -> Array:
        return recentred(slope, self.grid)

    def expected_gain(self, chi_squared: Array, from_noise: Array) -> float:
        """How much worse the border is fitted than the band inside it, or than noise."""
        sizes = [tuple(math.ceil(share * n) for n in self.shape) for share in (INNER, BORDER, 1)]
        seen, due = (
            np.diff([recentred(array, size).sum(dtype=float) for size in sizes])
            for array in (chi_squared, from_noise)
        )
        misfit = max(1.0, seen[0] / due[0]) if due[0] else 1.0
        return float(seen[1] - misfit * due[1]) / 4

    def values(self, unit: float) -> Array:
        return np.subtract(self.grid, self.shape) / 2

    def restored(self, values: Array, unit: float) -> Self:
        return dataclasses.replace(self, grid=tuple(map(round, self.shape + 2 * values)))

    def describe(self, z: Array) -> str:
        finer = np.mean(np.divide(self.grid, self.shape))
        return (
            f"The pattern went on beyond the detector: pixels {finer:.2g} times as fine were used."
        )
