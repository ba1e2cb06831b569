"""Gaussian smoothing to a period d, which multiplies the spectrum by 0.5^((q d)²).

Detail of that period keeps half its contrast. The smoothing is the same in every direction of real
space, so d is counted in *mean pixels*: squares or cubes of the same size as the object's pixels.

The error of an image is judged at many periods, so `Sums` weighs a spectrum for all at once.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.alignment import align, pad_to_common_grid
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import slabs
from regap.imaging.regridding import box_around, regrid_object, regrid_support
from regap.imaging.support import SupportSet

RINGING = 8
"""A smoothed image is kept for one period around the support, and this many pixels more."""
FINEST = 2
"""The finest period that a grid holds, in pixels."""
STEPS_IN_AN_OCTAVE = 8
RIVAL_PERIODS = np.append(0, 2 ** np.arange(1, 9.5, 0.5))
"""The periods at which a search notes how far its object lies from a rival."""
SHELL = 1 / 2000
"""The thickness of the shells in which a spectrum is summed, in cycles per mean pixel."""

Sums = Callable[[Array], Array]
"""A function that gives Σ w² · values for each period of a smoothing.

Here w is the contrast that the smoothing leaves at each value's frequency.
"""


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
    box = box_around(regrid_support(support, pattern.shape), RINGING + math.ceil(reach))
    values = regrid_object(support, point, box)
    if period == 0:
        return box, values
    frequency = frequency_lengths([scipy.fft.fftfreq(n) for n in values.shape], steps)
    result = scipy.fft.ifftn(scipy.fft.fftn(values) * contrast(frequency, period))
    if not np.iscomplexobj(values):
        result = result.real
    return box, result.astype(values.dtype)


def periods_up_to(width: float, *others: float) -> Array:
    """Give 0 for no smoothing, and periods from 2 pixels up to this width, with these `others`."""
    octaves = np.log2(max(width / FINEST, 2))
    ladder = FINEST * 2 ** np.arange(0, octaves, 1 / STEPS_IN_AN_OCTAVE)
    return np.unique([0, *ladder, *(each for each in others if each > FINEST)])


def sums_over(frequencies: Sequence[Array], steps: Array, periods: Array) -> Sums:
    """Give the `Sums` for arrays on the grid of these frequencies, in cycles per step.

    The values are first summed in thin shells of |q|, so that many periods cost no more than one.
    """
    shells = np.empty([len(each) for each in frequencies], np.uint16)
    for rows in slabs(shells):
        lengths = frequency_lengths([frequencies[0][rows], *frequencies[1:]], steps)
        shells[rows] = np.rint(lengths / SHELL).clip(max=np.iinfo(np.uint16).max)
    count = int(shells.max()) + 1
    weights = contrast(SHELL * np.arange(count), periods[:, None]) ** 2

    def sums(values: Array) -> Array:
        totals = np.zeros(count)
        for rows in slabs(shells):
            totals += np.bincount(shells[rows].ravel(), values[rows].ravel(), count)
        return weights @ totals

    return sums


def sums_over_pattern(shape: Shape, steps: Array, periods: Array) -> Sums:
    """Give the `Sums` for arrays that are laid out as a pattern, with the origin at n // 2."""
    return sums_over([scipy.fft.fftshift(scipy.fft.fftfreq(n)) for n in shape], steps, periods)


def distances(first: Array, second: Array, band: Array, steps: Array, periods: Array) -> Array:
    """Give the aligned distance of two objects at each period, over the mean of their norms.

    Both are cut down to their supports. Only the share `band` of each axis's frequencies counts.
    Row i of `steps` is one step along their axis i, in mean pixels.
    """
    first, second = pad_to_common_grid(first, second, band)
    first = align(first, second)
    squares = squared_norms([first, second, first - second], steps, periods)
    own, other, difference = np.sqrt(squares)
    return np.divide(2 * difference, own + other, out=np.zeros(len(periods)), where=own + other > 0)


def squared_norms(images: list[Array], steps: Array, periods: Array) -> Array:
    """Give a row for each image of one grid, with its squared norm when smoothed to each period."""
    sums = sums_over([scipy.fft.fftfreq(n) for n in images[0].shape], steps, periods)
    return np.array([sums(abs(scipy.fft.fftn(each.astype(complex))) ** 2) for each in images])
