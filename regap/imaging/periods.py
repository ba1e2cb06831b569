"""Sums over a spectrum, weighted as each of many smoothings would weight them."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.alignment import align, on_one_grid
from regap.imaging.pixels import slabs
from regap.imaging.smoothing import contrast, frequency_lengths

FINEST = 2
"""The finest period that a grid holds, in pixels."""
STEPS_IN_AN_OCTAVE = 8
RIVAL_PERIODS = np.append(0, 2 ** np.arange(1, 9.5, 0.5))
"""The periods at which a search notes how far its object lies from a rival."""
SHELL = 1 / 2000
"""The thickness of the shells in which a spectrum is summed, in cycles per mean pixel."""

Sums = Callable[[Array], Array]
"""It gives Σ w² · values for each period, where w is the contrast that the smoothing leaves."""


def periods_up_to(width: float, *others: float) -> Array:
    """Give 0 for no smoothing, and periods from 2 pixels up to this width, with these `others`."""
    octaves = np.log2(max(width / FINEST, 2))
    ladder = FINEST * 2 ** np.arange(0, octaves, 1 / STEPS_IN_AN_OCTAVE)
    return np.unique([0, *ladder, *(each for each in others if each > FINEST)])


def sums_over(frequencies: Sequence[Array], steps: Array, periods: Array) -> Sums:
    """Give the `Sums` for arrays on the grid of these frequencies, in cycles per step."""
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
    first, second = on_one_grid(first, second, band)
    first = align(first, second)
    squares = squared_norms([first, second, first - second], steps, periods)
    own, other, difference = np.sqrt(squares)
    return np.divide(2 * difference, own + other, out=np.zeros(len(periods)), where=own + other > 0)


def squared_norms(images: list[Array], steps: Array, periods: Array) -> Array:
    """Give a row for each image of one grid, with its squared norm when smoothed to each period."""
    sums = sums_over([scipy.fft.fftfreq(n) for n in images[0].shape], steps, periods)
    return np.array([sums(abs(scipy.fft.fftn(each.astype(complex))) ** 2) for each in images])
