"""The faint light that a frame has lost where its readings were set to zero."""

import numpy as np

from regap.arrays import number_text
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import sample
from regap.instrument.noise import Noise

SAMPLED_PIXELS = 1 << 16
FEWEST_LIT = 200
"""The readings above zero show their law only if there are this many."""
STEEPEST = 5
"""The two quantiles in `excess_dark_level` should differ by a factor of 4, and may by this."""


def excess_dark_level(pattern: Pattern, noise: Noise) -> float:
    """Estimate by how much too high a dark level was, if the negative readings were set to zero.

    The number of pixels above a level t goes about as t^(−2/3). Once d has been taken off them all,
    the share 1 − (1 + t/d)^(−2/3) of the lit ones lies under t. So d is a quantile of the readings.
    It is 0 for photon counts, for signed readings, and if most pixels are lit.
    """
    if pattern.signed is not None or (noise.counted and not noise.read):
        return 0.0
    readings = sample(pattern.intensity, SAMPLED_PIXELS)[sample(pattern.measured, SAMPLED_PIXELS)]
    lit = readings[readings > 0]
    if not FEWEST_LIT <= lit.size < readings.size / 2:
        return 0.0
    quarter, whole = np.quantile(lit, 1 - (1 + np.array([0.25, 1])) ** (-2 / 3))
    if whole > STEEPEST * quarter:
        return 0.0
    # Even under the right dark level, the faintest readings are about as large as their noise.
    excess = float(whole - noise.read - max(noise.photon, noise.step))
    return excess if excess > noise.photon else 0.0


def warn_of_excess_dark(pattern: Pattern, noise: Noise) -> list[str]:
    """Warn if the frame seems to have lost its faint light to too high a dark level."""
    level = excess_dark_level(pattern, noise)
    if not level:
        return []
    return [
        f"Most pixels read exactly 0, as if light under about {number_text(level, 2)} had been cut "
        "off by a threshold or by too high a dark level. That blurs the image, and the bound "
        "allows for it. If you have the raw frame, give that, with --dark."
    ]
