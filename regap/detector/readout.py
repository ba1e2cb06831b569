"""Where a camera smears light in lines while it is read out."""

import numpy as np

from regap.imaging.pattern import Pattern
from regap.imaging.pixels import line_floors

BANDS = (0.25, 0.5), (0.5, 0.75), (0.75, 1)
"""Shares of the way from the origin to the edge."""
LEVEL = (0.85, 1.6)
"""A streak's floor in the inner bands, over that in the outermost. An edge's flare falls more."""
STANDS_OUT, LEAST_STREAK = 4, 20
"""Over the floor of the usual line; and in units of the noise."""


def streak_axis(pattern: Pattern, unit: float) -> int | None:
    """The axis along which the brightest line has a floor that does not fall towards the edge."""
    if len(pattern.shape) != 2 or min(pattern.shape) < 32:
        return None
    for axis in (0, 1):
        sums = pattern.intensity.sum(axis, dtype=float)
        chosen = np.r_[np.argsort(sums)[-3:], 0 : len(sums) : len(sums) // 16]
        lines = pattern.intensity.take(chosen, 1 - axis), pattern.measured.take(chosen, 1 - axis)
        *inner, outer = (np.nan_to_num(line_floors(*lines, axis, band)).ravel() for band in BANDS)
        floor, usual = float(np.median(outer[:3])), float(np.median(outer[3:]))
        low, high = usual + np.multiply(LEVEL, floor - usual)
        is_level = all(low < np.median(each[:3]) < high for each in inner)
        is_part = 2 * floor * pattern.shape[axis] < sums.max()
        if is_level and is_part and floor > STANDS_OUT * usual + LEAST_STREAK * unit:
            return axis
    return None
