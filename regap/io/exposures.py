"""Estimating the lengths of unequal frames, from reading = pedestal + strength · pattern."""

from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.io.frames import Stack

UNEQUAL = 1.5
"""The ratio of the longest frame to the shortest from which a pedestal shows."""
FLASH = 2
"""A frame that lacks readings, and is this many times as bright as usual elsewhere, is spoilt."""
LACKING = 0.05
"""The share of its pixels by which a flash lacks more readings than the usual frame."""
BRIGHT = 0.2
"""Two frames are compared on the pixels that have at least this share of the brightest's light."""


class Exposures(NamedTuple):
    """The length of each frame of a stack, and the offset that all frames share."""

    strengths: Array
    """A number in proportion to each frame's length; 0 for a frame that is left out."""
    pedestal: float
    """What a pixel reads in any frame without light."""


def estimate_exposures(stack: Stack, kept: Array, total: Array, sound: Array) -> Exposures:
    """Estimate the strengths of the `kept` frames and their pedestal, and leave out flashes.

    Frames are judged by the `sound` pixels, which have a reading in all of them. `total` is the sum
    of the frames, and tells the fainter half of those pixels from the others. A frame's floor is
    its mean over that half, and its contrast is its mean less its floor. The contrast grows with
    the frame's length whatever the pedestal, which is therefore the floor at a contrast of zero.
    """
    if not sound.any():
        return Exposures(kept.astype(float), 0.0)
    faint = sound & (total.real <= np.median(total.real[sound]))
    means = np.zeros(stack.count)
    floors = np.zeros(stack.count)
    lowest = np.zeros(stack.count)
    lacking = np.zeros(stack.count)
    for block in stack.blocks():
        values = block.values.real
        means[block.frames] = values[:, sound].mean(1)
        floors[block.frames] = values[:, faint].mean(1)
        lowest[block.frames] = values[:, sound].min(1)
        lacking[block.frames] = block.bad.reshape(len(values), -1).mean(1)
    contrasts = means - floors
    usual = np.median(means[kept])

    # A flash floods its frame. A long exposure raises the pattern's contrast along with its mean.
    lacks_readings = lacking > np.median(lacking[kept]) + LACKING
    is_bright = (means > FLASH * usual) & (usual > 0)
    is_flooded = FLASH * contrasts * usual <= means * np.median(contrasts[kept])
    kept = kept & ~(lacks_readings & is_bright & is_flooded)

    noise = 4 * np.sqrt(abs(usual) / np.count_nonzero(sound)) + 0.01 * usual
    are_equal = np.abs(means[kept] - usual).max() < noise
    if are_equal or contrasts[kept].max() <= 0:
        return Exposures(kept.astype(float), 0.0)

    pedestal = 0.0
    if contrasts[kept].max() > UNEQUAL * contrasts[kept].min() and lowest[kept].min() > 0:
        # The shortest frames say most about the reading at a strength of zero.
        weights = 1 / (contrasts[kept].clip(0) + 1e-3 * contrasts[kept].max())
        intercept = float(np.polyfit(contrasts[kept], floors[kept], 1, w=weights)[1])
        if intercept > 0.1 * floors[kept].min():
            pedestal = intercept
    longest_first = [index for index in np.argsort(-means) if kept[index]]
    return Exposures(_strengths(stack, longest_first, pedestal), pedestal)


def _strengths(stack: Stack, order: list[int], pedestal: float) -> Array:
    """Compare each frame, from the longest down, with the pattern that the longer ones give.

    The pixels that the longest frame leaves unsaturated are too faint in the shortest to be used.
    """
    strengths = np.zeros(stack.count)
    light = np.zeros(stack.shape)
    time = np.zeros(stack.shape)
    for index in order:
        values, bad = stack.frame(index)
        values = (values.real - pedestal) * ~bad
        pattern = np.divide(light, time, out=np.zeros_like(light), where=(time > 0) & ~bad)
        if index == order[0]:
            strengths[index] = 1
        elif pattern.max() > 0:
            # A few hot pixels must not be all that counts as bright.
            lit = pattern[pattern > 0]
            top = np.quantile(lit, 1 - 10 / max(lit.size, 10))
            bright = pattern >= BRIGHT * top
            strengths[index] = max(values[bright].sum() / pattern[bright].sum(), 0)
        if strengths[index] > 0:
            light += values
        time += strengths[index] * ~bad
    return strengths
