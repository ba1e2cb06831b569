"""Standard errors of a crystal's figures: from noise, from the resolution, and from the model."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scipy

from regap.arrays import Array
from regap.crystal.crystal import Crystal
from regap.crystal.strain import Resampled

POOLING = 1.0
"""Skewed voxels. Two halves give one sample of each variance, so neighbours are pooled."""
BLUR = 1.8
"""Skewed voxels over which a strain is smoothed, from the detector's edge to the derivative."""
MODEL_SLOPE = 6.0
"""Radians across the crystal, in slope, for each unit of the image's unexplained error."""
IN_THE_MEAN = 0.2
"""The share of the strain's error that is left in its mean."""
DENSITY = 0.07
"""How well the typical density, and so the surface's level, is known at best."""
NOMINAL = 0.01
"""Of a spacing, if nothing says where on the detector its angles point."""


def with_errors(
    crystal: Crystal,
    whole: Resampled,
    halves: Sequence[Resampled],
    from_model: float,
    is_absolute: bool,
) -> Crystal:
    """Each half has twice the variance of the whole, so half their difference is its noise.

    Blurring the crystal once more shows how far the resolution has flattened and rounded it.
    `from_model` is the image's relative error from what the fit leaves unexplained.
    """
    inside, voxel = crystal.inside, crystal.voxel
    skewed = float(np.sqrt(np.mean(np.sum(whole.grid.voxel_vectors**2, axis=1)))) / voxel

    def smoothed(values: Array, width: float) -> Array:
        both = values * inside, inside
        total, weight = (
            scipy.ndimage.gaussian_filter(a, width * skewed, output=float) for a in both
        )
        return total / np.maximum(weight, 1e-30)

    first, second = (half.strain for half in halves)
    apart = (first - second) / 2, whole.strain - (first + second) / 2
    shifts = [float(each[inside].mean()) for each in apart]
    squares = [(each - shift) ** 2 for each, shift in zip(apart, shifts, strict=True)]
    noise = max(squares, key=lambda each: each[inside].sum())
    flattened = whole.strain - smoothed(whole.strain, BLUR)
    width = np.cbrt(crystal.volume * 6 / np.pi)
    model = MODEL_SLOPE * from_model / (width * np.linalg.norm(crystal.bragg_vector))
    variance = smoothed(noise + flattened**2, POOLING) + model**2
    mean = math.hypot(max(map(abs, shifts)), IN_THE_MEAN * math.sqrt(variance[inside].mean()))
    if not is_absolute and crystal.zero == "reference":
        variance += NOMINAL**2
    variance += mean**2 * (crystal.zero != "mean")

    def shaped(density: Array) -> Crystal:
        """A blur or a half may leave nothing of a speck but its top."""
        top = density.max()
        return dataclasses.replace(crystal, density=density, threshold=min(crystal.threshold, top))

    level = math.hypot(DENSITY, from_model)
    pairs = (
        [half.density for half in halves],
        [crystal.density * (1 + sign * level) for sign in (1, -1)],
        [crystal.density, scipy.ndimage.gaussian_filter(crystal.density, skewed / 2)],
    )
    figures = np.array([[(c.volume, *c.size) for c in map(shaped, pair)] for pair in pairs])
    volume, *size = np.linalg.norm(figures[:, 0] - figures[:, 1], axis=0) / 2
    # Each end of a size is rounded to a voxel, and an outermost corner may be lost in one.
    return dataclasses.replace(
        crystal,
        strain_error=np.where(inside, np.sqrt(variance), np.nan).astype(np.float32),
        volume_error=float(volume),
        size_error=tuple(np.hypot(size, voxel * math.hypot(6**-0.5, skewed / 2)).tolist()),
        d_spacing_error=crystal.d_spacing * math.hypot(mean, NOMINAL * (not is_absolute)),
    )
