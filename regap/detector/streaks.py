"""Streaks in a frame, which are of two kinds.

A thin ridge that its Friedel mate lacks, as of a slit's flare or a bad column, is masked. The line
into which a camera smears the peak while it is read out is left for the model to fit.
"""

import numpy as np
import scipy

from regap.arrays import SIGMA_OVER_MEDIAN, Array
from regap.detector.grid import photons
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import line_floors, mates

LIT = 2
"""The usual height of a ridge is judged where a pair of mates holds over this many photons."""
RIM = 2
"""A streak reaches as far as it exceeds its mate by this many standard deviations."""
CREST = 6
"""Somewhere, a streak exceeds its mate by this many standard deviations."""
SURROUNDINGS = 11
"""A ridge is compared with the mean over a square of this many pixels a side."""
SHORTEST = 10
"""A streak is longer than this many pixels."""
SLENDER = 2.5
"""A streak is over this many times as long as it is wide."""
CONTRAST = 0.05
"""Bright mates may differ by this share, whatever their noise."""
MOST_TRIES = 8
"""No more ridges than this are examined."""

BANDS = (0.25, 0.5), (0.5, 0.75), (0.75, 1)
"""A line's floor is measured between these shares of the way from the origin to the edge."""
LEVEL = (0.85, 1.6)
"""The range of a read-out streak's floor in the inner bands, over that in the outermost.

The flare of an edge falls by more.
"""
STANDS_OUT = 4
"""A read-out streak's floor is over this many times that of the usual line."""
LEAST_STREAK = 20
"""A read-out streak's floor is higher still by this many photons, or units of the noise."""


def find_streaks(values: Array, trusted: Array, center: Array, unit: float) -> Array:
    """Find the pixels of thin ridges that their Friedel mates about `center` lack.

    The strongest ridge is taken first, since each also casts a false one beside its mate.
    """
    found = np.zeros(values.shape, bool)
    tried = np.zeros(values.shape, bool)
    for _ in range(MOST_TRIES):
        paired = trusted & ~found & mates(trusted & ~found, center)
        own = photons(values, paired, unit)
        excess = _excess(own, mates(own, center), paired) * ~tried
        if excess.max() < CREST:
            break
        labels = scipy.ndimage.label(excess > RIM)[0]
        ridge = labels == labels.flat[excess.argmax()]
        wider = scipy.ndimage.binary_dilation(ridge, iterations=2)
        tried |= wider
        if _is_slender(np.argwhere(ridge)):
            # The mate of a shadow looks like a streak, but is as smooth as the pattern.
            sharpness = _ridges(np.sqrt(own), paired, SURROUNDINGS // 2)
            is_own = sharpness[ridge].sum() > -mates(sharpness, center)[ridge].sum()
            found |= wider if is_own else mates(wider, center)
    return found & trusted


def _excess(own: Array, other: Array, paired: Array) -> Array:
    """Give the ridges of the difference between pixels and their mates, in standard deviations."""
    level = scipy.ndimage.uniform_filter(own + other, 3).clip(0)
    scores = (own - other) / np.sqrt(level + (CONTRAST * level) ** 2 + 1)
    ridges = _ridges(scores, paired, SURROUNDINGS)
    lit = paired & (level > LIT)
    scatter = SIGMA_OVER_MEDIAN * float(np.median(abs(ridges[lit]))) if lit.any() else 0
    # Noise alone gives a mean of nine pixels a scatter of a third.
    return ridges / max(scatter, 1 / 3)


def _ridges(values: Array, known: Array, surroundings: int) -> Array:
    """Give the mean over three pixels a side, minus the mean over `surroundings` pixels a side."""
    near, far = (
        scipy.ndimage.uniform_filter(values, width)
        / scipy.ndimage.uniform_filter(known, width, np.float32).clip(0.1)
        for width in (3, surroundings)
    )
    return (near - far) * known


def _is_slender(pixels: Array) -> bool:
    """Tell whether these pixels, one a row, form a strip that is long and thin."""
    if len(pixels) < SHORTEST:
        return False
    # A run of n pixels has a variance of (n² − 1) / 12.
    width, length = np.sqrt(12 * np.linalg.eigvalsh(np.cov(pixels.T)).clip(0) + 1)
    return bool(length > max(SHORTEST, SLENDER * width))


def streak_axis(pattern: Pattern, unit: float) -> int | None:
    """Give the axis along which the read-out has smeared the light, or None if it has not.

    Along that axis, the brightest lines have a floor that does not fall towards the edge. `unit` is
    what a photon reads, or the noise if that is more.
    """
    if len(pattern.shape) != 2 or min(pattern.shape) < 32:
        return None
    for axis in (0, 1):
        sums = pattern.intensity.sum(axis, dtype=float)
        # The three brightest lines come first, and then about 16 that stand for the usual one.
        chosen = np.concatenate([np.argsort(sums)[-3:], np.arange(0, len(sums), len(sums) // 16)])
        lines = pattern.intensity.take(chosen, 1 - axis)
        known = pattern.measured.take(chosen, 1 - axis)
        *inner, outer = (
            np.nan_to_num(line_floors(lines, known, axis, band)).ravel() for band in BANDS
        )
        floor = float(np.median(outer[:3]))
        usual = float(np.median(outer[3:]))
        low, high = usual + np.multiply(LEVEL, floor - usual)
        is_level = all(low < np.median(each[:3]) < high for each in inner)
        is_under_half_the_line = 2 * floor * pattern.shape[axis] < sums.max()
        stands_out = floor > STANDS_OUT * usual + LEAST_STREAK * unit
        if is_level and is_under_half_the_line and stands_out:
            return axis
    return None
