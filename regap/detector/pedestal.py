"""What a camera reads in the dark, as the darkest parts of a lit frame show it."""

from typing import NamedTuple

import numpy as np
import scipy

from regap.detector.frame import Frame

DARKEST_PIXELS = 24
"""The pedestal is read from this many pixels. Even a small beamstop covers nearly as many."""
CLEAR = 5
"""A pedestal lies this many times its noise above zero, and next to no reading as far under it."""
STRAYS = 0.002
"""The share of the readings that may lie lower all the same, such as those of dead pixels."""


class DarkLevel(NamedTuple):
    """The mean and the standard deviation of the readings of a pixel that no light reaches."""

    pedestal: float
    read: float


def find_dark_level(frame: Frame) -> DarkLevel:
    """Give the pedestal of a frame and its read noise. Without a pedestal, that is 0.

    Faint light raises this estimate. So it serves to look for faults, and is never taken off the
    readings that are fitted.
    """
    without = DarkLevel(0.0, frame.read_noise())
    values = frame.values
    known = frame.measured
    if without.read or values.ndim != 2:
        return without
    # Pixels are chosen by their neighbours alone, so that their own noise has no part in it.
    around = 9 * scipy.ndimage.uniform_filter(values, 3, float) - values
    usable = scipy.ndimage.minimum_filter(known, 3)
    if usable.sum() <= DARKEST_PIXELS:
        return without
    darkest = values[usable][np.argpartition(around[usable], DARKEST_PIXELS)[:DARKEST_PIXELS]]
    pedestal = float(np.median(darkest))
    read = float(darkest.std())
    lowest = pedestal - CLEAR * read
    if read and lowest > 0 and np.mean(values[known] < lowest) < STRAYS:
        return DarkLevel(pedestal, read)
    return without
