"""What one photon reads, as the histogram of the readings shows it."""

import math

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import are_whole

SAMPLED_PIXELS = 1 << 18
SMALLEST = 3.5
"""The smallest reading of a photon that is sought, in standard deviations of the read noise."""
LARGEST = 200
"""The largest reading of a photon that is sought, in the same unit."""
COARSEST = 4.5
"""The least period of a histogram that rounding to whole numbers does not mimic."""
PEAKS = 3.5
"""A histogram is judged up to this many photons, since each peak is broader than the last."""
LEAST_CONTRAST = 0.2
"""A histogram shows a period only if its contrast there is above this."""
SIGNIFICANT = 6
"""That contrast must also be this many standard errors above zero."""


def photon_value(pattern: Pattern) -> float | None:
    """Give what one photon reads, or None if the pattern's values do not show it.

    They may show it as a common factor, as the step between evenly spaced levels, or as a cluster
    of the lowest readings. This suits detectors that count; `photon_size` suits cameras with read
    noise.
    """
    if pattern.photon:
        return pattern.photon
    # The stride is odd, so that it does not keep to the same columns of an even grid.
    stride = 1 + 2 * (pattern.intensity.size >> 20)
    values = pattern.recorded().ravel()[::stride]
    lit: Array = np.sort(values[values > 0].astype(float))
    if not lit.size:
        return 1.0 if pattern.counts else None
    if pattern.counts and lit[-1] < 2**53:
        common = float(np.gcd.reduce(np.rint(lit).astype(np.int64)))
        if common > 1 or round(lit[0]) == 1:
            return common

    # Counts that were scaled lie on a few evenly spaced levels.
    levels = np.unique(lit[: max(2, lit.size // 2)])
    step = np.diff(levels, prepend=0).min()
    multiples = levels[:200] / step
    if len(levels) < lit.size / 4 and abs(multiples - np.rint(multiples)).max() < 0.02:
        return float(levels[0] / np.rint(multiples[0]))

    # After a flat field, sparse counts still keep clear of zero.
    lowest = lit[lit < 1.6 * lit[lit.size // 50]]
    is_sparse = lit.size < 0.9 * values.size
    if is_sparse and lowest.size > lit.size / 8 and lit[0] > np.median(lowest) / 4:
        return float(np.median(lowest))

    # Large floats are all whole, so they are no sign of counts.
    return 1.0 if pattern.counts and lit[0] < 2**23 else None


def photon_size(values: Array, read: float) -> float | None:
    """Give what one photon reads on a camera with the read noise `read`; None if it is not seen.

    The histogram of the faint readings v has a peak for each number of photons. Their spacing is
    the period g at which the contrast, the mean of cos(2π v / g), is largest.
    """
    stride = 1 + 2 * (values.size // SAMPLED_PIXELS // 2)
    values = values.ravel()[::stride].astype(float)
    lit = np.sort(values[(values > SMALLEST / 2 * read) & (values < PEAKS * LARGEST * read)])
    least = SMALLEST * read
    if are_whole(lit):
        least = max(least, COARSEST)

    def contrast(size: float, peaks: float = PEAKS) -> float:
        """Give the histogram's contrast at this period, or 0 if chance could explain it."""
        first, second, stop = np.searchsorted(lit, np.array([0.5, 1.5, peaks]) * size)
        single_photons = second - first
        if single_photons <= SIGNIFICANT**2:
            return 0.0
        chosen = lit[first : stop : 1 + (stop - first) // 2000]
        mean = float(np.cos(2 * np.pi * chosen / size).mean())
        chance = max(LEAST_CONTRAST, SIGNIFICANT / math.sqrt(2 * chosen.size))
        return mean if mean > chance else 0.0

    sizes = np.geomspace(least, LARGEST * read, 150)
    contrasts = np.array([contrast(size) for size in sizes])
    if not contrasts.any():
        return None
    # A whole fraction of the period fits too, though no better.
    size = float(sizes[contrasts >= 0.7 * contrasts.max()].max())
    # The period is refined within 10%, and then within 1% on more peaks.
    for peaks, reach in ((PEAKS, 0.1), (4 * PEAKS + 0.5, 0.01)):
        near = size * (1 + reach * np.linspace(-1, 1, 41))
        size = max([size, *near], key=lambda each: contrast(each, peaks))
    return float(f"{size:.4g}")
