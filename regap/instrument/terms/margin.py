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
"""How many times wider than the detector the object's grid is, by the number of axes.

A volume's pattern falls faster, and its voxels cost more.
"""
BORDER = 0.88
"""The border, where a missing margin shows, begins at this share of the way to the edge."""
INNER = 0.6
"""The band with which the border is compared begins at this share of the way."""
LIT = 3
"""The border counts as lit if its mean pixel holds more photons than this."""


class Margin(Term):
    """z ↦ its middle, which is all that the detector sees. There is nothing to fit."""

    name = "margin"
    order = 2
    refines = True
    displaces = (Background,)

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give the usual margin around a detector of this shape."""
        return cls._around(shape)

    @classmethod
    def _around(cls, shape: Shape) -> Self:
        widening = WIDENING[len(shape)]
        halves = (scipy.fft.next_fast_len(round(widening * n / 2), real=True) for n in shape)
        grid = tuple(2 * half for half in halves)
        return cls(np.zeros(0), shape, grid)

    def shows_in(self, pattern: Pattern) -> bool:
        """Never try a margin on a doubtful object, since finer pixels improve any poor fit."""
        return False

    def guessed(self, pattern: Pattern, noise: "Noise", unit: float) -> Self | None:
        """Give this margin if the detector's border is lit, and otherwise None.

        On a loose support, an object fits that light in part, and so hides the need for a margin.
        """
        inner = tuple(math.ceil(BORDER * n) for n in self.shape)

        def border_sum(values: Array) -> float:
            return values.sum(dtype=float) - recentred(values, inner).sum(dtype=float)

        least_light = LIT * max(noise.photon, noise.read) * border_sum(pattern.measured)
        return self if border_sum(pattern.intensity) > least_light else None

    def regridded(self, change: Regridding) -> Self | None:
        """Give a margin around the new grid, or None if that grid covers the old margin already."""
        is_beyond = np.any(self.grid * change.field > change.new.shape)
        return self._around(change.new.shape) if is_beyond else None

    def apply(self, z: Array) -> Array:
        """Cut out the middle of z, which the detector sees."""
        return recentred(z, self.shape)

    def adjoint(self, slope: Array) -> Array:
        """Pad `slope` with zeros to the object's grid."""
        return recentred(slope, self.grid)

    def expected_gain(self, chi_squared: Array, from_noise: Array) -> float:
        """Estimate the gain from how much worse the border is fitted than the band inside it.

        That band counts as fitted no better than noise allows.
        """
        boxes = [tuple(math.ceil(share * n) for n in self.shape) for share in (INNER, BORDER, 1)]

        def band_and_border(values: Array) -> Array:
            return np.diff([recentred(values, box).sum(dtype=float) for box in boxes])

        band, border = band_and_border(chi_squared)
        band_noise, border_noise = band_and_border(from_noise)
        band_misfit = max(1.0, band / band_noise) if band_noise else 1.0
        return float(border - band_misfit * border_noise) / 4

    def values(self, unit: float) -> Array:
        """Give the margin's width on either side of each axis, in pixels."""
        return np.subtract(self.grid, self.shape) / 2

    def restored(self, values: Array, unit: float) -> Self:
        """Give the margin with these stored widths."""
        return dataclasses.replace(self, grid=tuple(map(round, self.shape + 2 * values)))

    def describe(self, z: Array) -> str:
        """Say how much finer the margin makes the object's pixels."""
        finer = np.mean(np.divide(self.grid, self.shape))
        return (
            f"The pattern went on beyond the detector, so the object was fitted on pixels "
            f"{finer:.2g} times as fine."
        )
