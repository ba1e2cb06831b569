"""The standard error of a field such as the strain: in each voxel, and in a mean over many."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from regap.arrays import Array

POOLING = 1.0
"""Skewed voxels. Two halves give one sample of each variance, so neighbours are pooled."""
NOISE_GRAIN = 2.5
"""Skewed voxels over which the noise of the strain stays alike."""
FLATTENING = 1.6
"""What the resolution has taken from a mean, over what one more blur takes."""
LEFT_IN_A_MEAN = 0.35
"""The share of a voxel's error from the resolution that no mean takes away."""


class Error(NamedTuple):
    """One standard error, in two parts that add in quadrature."""

    noise: float
    """What shows between the two halves of the counts."""
    systematic: float
    """The allowance for what both halves share: the resolution, and an imperfect model."""

    @property
    def total(self) -> float:
        """Both parts together."""
        return math.hypot(*self)


EXACT = Error(0.0, 0.0)


def error_keys(error: Error | None) -> dict[str, float | None]:
    """Give the error of a strain under its names in a summary."""
    names = ("strain_error", "strain_error_noise", "strain_error_systematic")
    if error is None:
        return dict.fromkeys(names)
    return dict(zip(names, (error.total, *error), strict=True))


def blurred(values: Array, inside: Array, width: float) -> Array:
    """Give the Gaussian mean of the values `inside`, over a `width` in voxels."""
    total = scipy.ndimage.gaussian_filter(values * inside, width, output=float)
    weight = scipy.ndimage.gaussian_filter(inside, width, output=float)
    return total / np.maximum(weight, 1e-30)


@dataclass(frozen=True, eq=False)
class FieldError:
    """What is known of the error of one field on a crystal's grid."""

    inside: Array
    skewed: float
    """The length of one of the result's skewed voxels, in voxels of this grid."""
    sample: Array
    """One sample of the field's noise, such as half the difference of its two halves."""
    flattened: Array
    """What blurring the field once more takes away, which shows what the resolution has taken."""
    model: Array | float
    """The standard error from what the fit leaves unexplained."""
    zero: Error = EXACT
    """The error of the field's zero, which all voxels share."""

    @cached_property
    def noise(self) -> Array:
        """The standard error of each voxel from noise."""
        return np.sqrt(self._pooled(self.sample**2) + self.zero.noise**2)

    @cached_property
    def systematic(self) -> Array:
        """The allowance in each voxel for the resolution and the model."""
        return np.sqrt(self._pooled(self.flattened**2) + self.model**2 + self.zero.systematic**2)

    @property
    def total(self) -> Array:
        """The standard error of each voxel."""
        return np.hypot(self.noise, self.systematic)

    def of_a_voxel(self) -> Error:
        """Give the rms over the crystal of the error of one voxel."""
        return Error(rms(self.noise[self.inside]), rms(self.systematic[self.inside]))

    def of_mean(self, voxels: Array) -> Error:
        """Give the error of the mean over these voxels, which are indices into the flat grid.

        The noise averages out. The mean of its one sample may be small by chance, so the error is
        at least what the number of independent grains gives. The flattening keeps its sign over a
        whole facet or layer, and stays in the mean, as does the model's error.
        """
        sample = self.sample.flat[voxels]
        flattened = self.flattened.flat[voxels]
        grains = max(len(np.unique(voxels)) / (NOISE_GRAIN * self.skewed) ** 3, 1)
        noise = max(abs(float(sample.mean())), rms(sample) / math.sqrt(grains))
        resolution = math.hypot(FLATTENING * flattened.mean(), LEFT_IN_A_MEAN * rms(flattened))
        model = rms(np.broadcast_to(self.model, self.inside.shape).flat[voxels])
        return Error(
            math.hypot(noise, self.zero.noise), math.hypot(resolution, model, self.zero.systematic)
        )

    def at_the_surface(self, voxels: Array) -> Error:
        """Give the error of a mean over these outermost voxels, as a value for the surface itself.

        The image rings there, alike over a whole facet, by about the error of a typical voxel.
        """
        noise, systematic = self.of_mean(voxels)
        return Error(noise, math.hypot(systematic, self.of_a_voxel().systematic))

    def minus(self, other: Self) -> "FieldError":
        """Give the error of the difference of two fields from separate measurements.

        What the resolution takes from both alike cancels.
        """
        return FieldError(
            self.inside & other.inside,
            max(self.skewed, other.skewed),
            self.sample - other.sample,
            self.flattened - other.flattened,
            np.hypot(self.model, other.model),
            Error(*np.hypot(self.zero, other.zero).tolist()),
        )

    def _pooled(self, squares: Array) -> Array:
        return blurred(squares, self.inside, POOLING * self.skewed).astype(np.float32)


def rms(values: Array) -> float:
    """Give the root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))
