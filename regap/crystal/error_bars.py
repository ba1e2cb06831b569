"""Standard errors of a crystal's fields and figures: from noise, the resolution and the model.

Each half of the counts gives an image with twice the variance of the whole, so half the difference
of the two is a sample of its noise. Blurring the crystal once more shows how far the resolution
has flattened and rounded it. `from_model` is the image's relative error from what the fit leaves
unexplained.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scipy

from regap.arrays import Array
from regap.crystal.crystal import Crystal
from regap.crystal.specimen import Specimen
from regap.crystal.strain import Resampled
from regap.crystal.uncertainty import Error, FieldError, blurred, rms

BLUR = 1.8
"""Skewed voxels over which a strain is smoothed, from the detector's edge to the derivative."""
MODEL_SLOPE = 6.0
"""Radians across the crystal, in slope, for each unit of the image's unexplained error."""
IN_THE_MEAN = 0.2
"""The share of the strain's error that is left in its mean."""
DENSITY = 0.07
"""How well the typical density, and so the surface's level, is known at best."""
NOMINAL = 0.01
"""The relative error of a spacing, if nothing says where on the detector its angles point."""


def with_errors(crystal: Crystal, images: Sequence[Resampled], specimen: Specimen) -> Crystal:
    """Give the crystal with the errors of its strain, volume, size and spacing.

    `images` are the whole and its two halves.
    """
    whole, *halves = images
    strains = [each.strain for each in images]
    error = slope_error(strains, whole.inside, whole.grid.skewed, model_slope(whole, specimen))
    shift = max(abs(float(each[whole.inside].mean())) for each in _noise_samples(strains))
    of_the_mean = Error(shift, IN_THE_MEAN * error.of_a_voxel().total)
    nominal = 0.0 if specimen.is_absolute else NOMINAL
    if crystal.zero == "center":
        error = dataclasses.replace(error, zero=of_the_mean)
    elif crystal.zero == "reference":
        zero = Error(shift, math.hypot(of_the_mean.systematic, nominal))
        error = dataclasses.replace(error, zero=zero)
    volume_error, size_error = _errors_of_the_shape(crystal, halves, specimen.from_model)
    return dataclasses.replace(
        crystal,
        _error=error,
        volume_error=volume_error,
        size_error=size_error,
        d_spacing_error=crystal.d_spacing * math.hypot(*of_the_mean, nominal, specimen.pull),
    )


def model_slope(whole: Resampled, specimen: Specimen) -> float:
    """Give the standard error that an imperfect model leaves in a slope of the displacement."""
    width = np.cbrt(whole.inside.sum() * 6 / np.pi) * whole.grid.voxel
    return float(MODEL_SLOPE * specimen.from_model / (width * np.linalg.norm(whole.bragg_vector)))


def slope_error(
    slopes: Sequence[Array], inside: Array, skewed: float, model: Array | float
) -> FieldError:
    """Give the error of a slope of the displacement, such as the strain, about its mean.

    `slopes` are those of the whole and its two halves.
    """
    samples = [each - each[inside].mean() for each in _noise_samples(slopes)]
    sample = max(samples, key=lambda each: rms(each[inside]))
    flattened = slopes[0] - blurred(slopes[0], inside, BLUR * skewed)
    return FieldError(
        inside, skewed, sample.astype(np.float32), flattened.astype(np.float32), model
    )


def density_error(images: Sequence[Resampled], from_model: float) -> FieldError:
    """Give the error of the density, from the whole and its two halves."""
    whole, first, second = (each.density for each in images)
    skewed = images[0].grid.skewed
    rounded = whole - scipy.ndimage.gaussian_filter(whole, skewed / 2)
    everywhere = np.ones(whole.shape, bool)
    return FieldError(everywhere, skewed, (first - second) / 2, rounded, from_model * whole)


def displacement_error(images: Sequence[Resampled], from_model: float) -> FieldError:
    """Give the error of the displacement in metres, from the whole and its two halves.

    The phases are compared as the angles of products, which no wrap or dislocation disturbs.
    """
    grid = images[0].grid
    inside = images[0].inside
    whole, first, second = (each.level for each in images)
    per_radian = 1 / float(np.linalg.norm(images[0].bragg_vector))
    apart = np.angle(grid.sample(first * second.conj())) / 2
    flattened = np.angle(grid.sample(whole * scipy.ndimage.gaussian_filter(whole, 1).conj()))
    return FieldError(
        inside, grid.skewed, per_radian * apart, per_radian * flattened, per_radian * from_model
    )


def _noise_samples(fields: Sequence[Array]) -> tuple[Array, Array]:
    """The whole was fitted by itself, and may lie further from the halves than they lie apart."""
    whole, first, second = fields
    return (first - second) / 2, whole - (first + second) / 2


def _errors_of_the_shape(
    crystal: Crystal, halves: Sequence[Resampled], from_model: float
) -> tuple[float, tuple[float, ...]]:
    """Give the errors of the volume and the size, from pairs of densities that might be true."""

    def volume_and_size(density: Array) -> tuple[float, ...]:
        # A blur or a half may leave nothing of a speck but its top.
        threshold = min(crystal.threshold, density.max())
        other = dataclasses.replace(crystal, density=density, threshold=threshold)
        return other.volume, *other.size

    level = math.hypot(DENSITY, from_model)
    skewed = halves[0].grid.skewed
    pairs = (
        [half.density for half in halves],
        [crystal.density * (1 + level), crystal.density * (1 - level)],
        [crystal.density, scipy.ndimage.gaussian_filter(crystal.density, skewed / 2)],
    )
    apart = [np.subtract(volume_and_size(a), volume_and_size(b)) / 2 for a, b in pairs]
    volume, *size = np.linalg.norm(apart, axis=0)
    # Each end of a size is rounded to a voxel, and an outermost corner may be lost in one.
    rounding = crystal.voxel * math.hypot(6**-0.5, skewed / 2)
    return float(volume), tuple(np.hypot(size, rounding).tolist())
