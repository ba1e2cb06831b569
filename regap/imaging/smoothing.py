"""Gaussian smoothing to a period d, which multiplies the spectrum by 0.5^((q d)²).

Detail of that period keeps half its contrast. The smoothing is the same in every direction of real
space, so d is counted in *mean pixels*: squares or cubes of the same size as the object's pixels.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.regridding import box_around, carried, carried_support
from regap.imaging.support import SupportSet

RINGING = 8
"""Pixels around the support in which a smoothed image is kept, beyond one period."""


def mean_pixel(pattern: Pattern) -> float | None:
    """Give the edge of the mean pixel in metres, or None if the geometry is not known."""
    if pattern.geometry.voxel is None:
        return None
    return float(abs(np.linalg.det(pattern.geometry.voxel)) ** (1 / len(pattern.geometry.voxel)))


def pixel_steps(pattern: Pattern) -> Array:
    """Give one step along each of the object's axes, as rows in units of the mean pixel."""
    if pattern.geometry.voxel is None:
        return np.eye(len(pattern.shape))
    return pattern.geometry.voxel / mean_pixel(pattern)


def frequency_lengths(frequencies: Sequence[Array], steps: Array) -> Array:
    """Give |q| in cycles per mean pixel, on the grid of these cycles per step along each axis."""
    axes = np.ix_(*(each.astype(np.float32) for each in frequencies))
    squares = np.zeros([len(each) for each in frequencies], np.float32)
    for row in np.linalg.inv(steps).astype(np.float32):
        squares += sum(weight * axis for weight, axis in zip(row, axes, strict=True)) ** 2
    return np.sqrt(squares)


def contrast(frequency: Array, period: Array | float) -> Array:
    """Give the factor on the spectrum at this frequency, in an image smoothed to this period."""
    return 0.5 ** ((frequency * period) ** 2)


def smoothed(
    support: SupportSet, point: Array, pattern: Pattern, period: float
) -> tuple[SupportSet, Array]:
    """Give a box of the pattern's grid, and in it the object smoothed to `period` mean pixels.

    An object on finer pixels is first cut down to the frequencies that the detector has. It then
    rings over the whole grid.
    """
    steps = pixel_steps(pattern)
    reach = period * np.linalg.norm(np.linalg.inv(steps), axis=0).max()
    if support.grid != pattern.shape:
        reach = max(pattern.shape)
    box = box_around(carried_support(support, pattern.shape), RINGING + math.ceil(reach))
    values = carried(support, point, box)
    if period == 0:
        return box, values
    frequency = frequency_lengths([scipy.fft.fftfreq(n) for n in values.shape], steps)
    result = scipy.fft.ifftn(scipy.fft.fftn(values) * contrast(frequency, period))
    return box, (result if np.iscomplexobj(values) else result.real).astype(values.dtype)
