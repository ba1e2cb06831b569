"""Where a camera fails: its response bends before it saturates, or it smears light in lines."""

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import line_floors

BRIGHTEST = 0.1
"""The share of the pixels among which a ceiling is looked for."""
PILE, BELOW = 0.12, (0.35, 1.2)
"""In the logarithm of the reading: the width of a pile, and the range that it is held against."""
CROWDED, SIGNIFICANT = 2.5, 6
"""A pile is so many times as dense as that range, and by so many standard deviations."""
ABOVE = 0.5
"""Stray light may outshine the ceiling in this many pixels for each of the pile's."""
KNEE = 0.65
"""The share of its ceiling up to which a response that bends is taken as straight."""

BANDS = (0.25, 0.5), (0.5, 0.75), (0.75, 1)
"""Shares of the way from the origin to the edge."""
LEVEL = (0.85, 1.6)
"""A streak's floor in the inner bands, over that in the outermost. An edge's flare falls more."""
STANDS_OUT, LEAST_STREAK = 4, 20
"""Over the floor of the usual line; and in units of the noise."""


def knee(values: Array, trusted: Array, unit: float) -> float | None:
    """The reading from which the response bends, if the brightest pile up under a ceiling.

    About a true peak, each factor in brightness takes up the same area, or more at the lower ones.
    """
    top = float(values.max(where=trusted, initial=0))
    bright = np.sort(values[trusted & (values > max(top / 30, 30 * unit))])[::-1]
    logarithms = -np.log(bright[: int(BRIGHTEST * values.size)].astype(float))
    if logarithms.size < SIGNIFICANT**2:
        return None
    ranks = np.arange(logarithms.size)
    end, first, last = (np.searchsorted(logarithms, logarithms + by) for by in (PILE, *BELOW))
    piled, usual = end - ranks, (last - first + 1) * PILE / (BELOW[1] - BELOW[0])
    excess = (piled - usual) / np.sqrt(usual + 1)
    is_pile = (piled > CROWDED * usual) & (ranks <= ABOVE * piled) & (last < logarithms.size)
    if not (excess := excess * is_pile).max() > SIGNIFICANT:
        return None
    start = int(excess.argmax())
    return KNEE * float(np.median(bright[start : end[start]]))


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
