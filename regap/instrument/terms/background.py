"""`background`: light that did not come from the object, or a camera's offset."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from regap.arrays import Array, Shape, along_each_axis, percent_text
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import corner_levels
from regap.imaging.support import SupportSet
from regap.instrument.terms.term import Regridding, Term

if TYPE_CHECKING:
    from regap.instrument.noise import Noise

SPLINES = {1: 7, 2: 9, 3: 7}
"""How many splines lie along each axis, by the number of axes."""
CROWDING = 4.0
"""The splines are about this many times narrower at the origin, where a halo peaks."""
PEDESTAL = 3
"""An even floor is so many times as bright as a photon, the read noise and its own speckles."""
SPECKLE = 5
"""A box that is this many pixels wide is taken to hold a minimum between speckles."""


class Background(Term):
    """z ↦ z + a smooth surface: quadratic B-splines with non-negative coefficients."""

    name = "background"
    order = 3
    lowest = 0.0
    mixes = True

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give a background of zero, with one coefficient for each product of splines."""
        return cls(np.zeros([_splines(n, len(shape)).shape[1] for n in shape]), shape)

    @classmethod
    def is_evident(cls, pattern: Pattern, noise: "Noise") -> bool:
        """Tell whether the corners are evenly lit, as by a camera's pedestal."""
        level, speckles = corner_levels(pattern.intensity, pattern.measured)
        return level > PEDESTAL * max(noise.photon, noise.read, speckles)

    def as_pedestal(self, pattern: Pattern, unit: float) -> Self:
        """Give the even surface at the level of the pattern's corners, less their speckles."""
        level, speckles = corner_levels(pattern.intensity, pattern.measured)
        # The splines sum to 1 in every pixel.
        return self.varied(np.full_like(self.parameters, max(level - speckles, 0) / unit**2))

    def guessed(self, pattern: Pattern, noise: "Noise", unit: float) -> Self | None:
        """Guess a surface through the minima between the speckles.

        Returns None if most minima are dark, or if there is a background already.
        """
        lifted = np.where(pattern.measured, pattern.intensity / unit**2, 1).astype(np.float32)
        floor = scipy.ndimage.minimum_filter(lifted, SPECKLE)
        photon = noise.photon / unit**2
        if self.parameters.any() or np.median(floor[pattern.measured]) <= photon:
            return None
        # Each spline takes the geometric mean, so that the bright middle does not spread outwards.
        known = pattern.measured.astype(np.float32)
        logarithm = np.log(floor + np.float32(photon + 1e-30)) * known
        # The gradient is the sum of its second argument under each spline.
        total = self.gradient(known, logarithm)
        weight = self.gradient(known, known)
        return self.varied(np.exp(total / np.maximum(weight, 1e-30)) * (weight > 0))

    def regridded(self, change: Regridding) -> Self:
        """Fit the new grid's splines to this surface, which stays level beyond the old grid.

        No coefficient exceeds the mean intensity that the new pattern has under its spline.
        """
        pattern = change.new
        new = dataclasses.replace(self, shape=pattern.shape)
        matrices = []
        for old, basis, nearest in zip(self._bases, new._bases, change.nearest, strict=True):
            matrices.append(np.linalg.pinv(basis) @ old.take(nearest, 0, mode="clip"))
        level = along_each_axis(self.parameters, matrices) * change.old_unit / change.field.prod()
        seen = pattern.measured.astype(np.float32)
        light = new.gradient(seen, pattern.intensity)
        pixels = new.gradient(seen, seen)
        level = level.clip(0, light / np.maximum(pixels, 1e-30))
        return dataclasses.replace(new, parameters=level / change.new_unit)

    def surface(self, dtype: np.dtype) -> Array:
        """Give the background's intensity at each pixel."""
        return along_each_axis(self.parameters.astype(dtype), self._bases)

    def apply(self, z: Array) -> Array:
        """Add the background to z."""
        total = self.surface(z.dtype)
        total += z
        return total

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Subtract the background, and raise what falls below zero to zero."""
        return np.maximum(intensity - self.surface(intensity.dtype), 0)

    def gradient(self, z: Array, slope: Array) -> Array:
        """Give the sum of `slope` under each spline."""
        return along_each_axis(slope, [basis.T for basis in self._bases]).astype(float)

    def information(self, z: Array, precision: Array) -> Array:
        """Give the sum of `precision` under each spline.

        That includes a spline's overlap with its neighbours, which would otherwise all answer the
        same residual.
        """
        return self.gradient(z, precision)

    def values(self, unit: float) -> Array:
        """Give the background at each pixel, in the data's units."""
        return self.surface(np.dtype(float)) * unit

    def restored(self, values: Array, unit: float) -> Self:
        """Fit the splines to a stored background."""
        inverses = [np.linalg.pinv(basis) for basis in self._bases]
        return self.varied(np.maximum(along_each_axis(values / unit, inverses), 0))

    def describe(self, z: Array) -> str:
        """Say what share of the intensity the background holds."""
        light = self.surface(z.dtype).sum(dtype=float)
        share = light / (light + z.sum(dtype=float))
        return f"A smooth background held {percent_text(share)} of the intensity."

    @property
    def _bases(self) -> list[Array]:
        return [_splines(n, len(self.shape)) for n in self.shape]


@functools.lru_cache(maxsize=8)
def _splines(n: int, ndim: int) -> Array:
    """Give the splines on an axis of n pixels as a matrix's columns. Each row sums to 1."""
    count = min(SPLINES[ndim], n // 4)
    if count < 3:
        return np.ones((n, 1))
    place = np.arcsinh(CROWDING * (np.arange(n) - n // 2) / (n // 2)) / np.arcsinh(CROWDING)
    distance = abs((place[:, None] + 1) / 2 * (count - 2) + 0.5 - np.arange(count))
    return np.where(distance < 0.5, 0.75 - distance**2, np.maximum(1.5 - distance, 0) ** 2 / 2)
