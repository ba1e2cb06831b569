"""How frames of unequal length share the light: a reading is pedestal + strength · pattern."""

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
    strengths: Array
    """In proportion to each frame's length; 0 for a frame that is left out."""
    pedestal: float
    """What a pixel reads in any frame without light."""


def exposures_of(stack: Stack, kept: Array, total: Array, sound: Array) -> Exposures:
    """Judge the `kept` frames by the `sound` pixels, which have a reading in all of them.

    `total` is the sum of the frames, and tells the faint pixels from the others.
    """
    if not sound.any():
        return Exposures(kept.astype(float), 0.0)
    faint = sound & (total.real <= np.median(total.real[sound]))
    means, floors, lowest, lacking = np.zeros((4, stack.count))
    for frames, values, bad, _ in stack.blocks():
        means[frames], floors[frames] = (values.real[:, each].mean(1) for each in (sound, faint))
        lowest[frames] = values.real[:, sound].min(1)
        lacking[frames] = bad.reshape(len(bad), -1).mean(1)

    # A flash floods its frame. A long exposure raises the pattern's contrast along with its mean.
    contrasts, usual = means - floors, np.median(means[kept])
    is_flash = (
        (lacking > np.median(lacking[kept]) + LACKING) & (means > FLASH * usual) & (usual > 0)
    )
    is_flash &= FLASH * contrasts * usual <= means * np.median(contrasts[kept])
    kept = kept & ~is_flash
    noise = 4 * np.sqrt(abs(usual) / np.count_nonzero(sound)) + 0.01 * usual
    if np.abs(means[kept] - usual).max() < noise or contrasts[kept].max() <= 0:
        return Exposures(kept.astype(float), 0.0)

    pedestal = 0.0
    if contrasts[kept].max() > UNEQUAL * contrasts[kept].min() and lowest[kept].min() > 0:
        # The shortest frames say most about the reading at a strength of zero.
        weights = 1 / (contrasts[kept].clip(0) + 1e-3 * contrasts[kept].max())
        level = float(np.polyfit(contrasts[kept], floors[kept], 1, w=weights)[1])
        pedestal = level if level > 0.1 * floors[kept].min() else 0.0
    order = [index for index in np.argsort(-means) if kept[index]]
    return Exposures(_strengths(stack, order, pedestal), pedestal)


def _strengths(stack: Stack, order: list[int], pedestal: float) -> Array:
    """Compare each frame, from the longest down, with the pattern that the longer ones give.

    The pixels that the longest frame leaves unsaturated are too faint in the shortest to be used.
    """
    strengths = np.zeros(stack.count)
    light, time = np.zeros((2, *stack.shape))
    for index in order:
        values, bad = stack.frame(index)
        values = (values.real - pedestal) * ~bad
        pattern = np.divide(light, time, out=np.zeros_like(light), where=(time > 0) & ~bad)
        if index == order[0]:
            strengths[index] = 1
        elif pattern.max() > 0:
            # A few hot pixels must not be all that counts as bright.
            top = np.quantile(pattern[pattern > 0], 1 - 10 / max(np.sum(pattern > 0), 10))
            bright = pattern >= BRIGHT * top
            strengths[index] = max(values[bright].sum() / pattern[bright].sum(), 0)
        light += values * (strengths[index] > 0)
        time += strengths[index] * ~bad
    return strengths
