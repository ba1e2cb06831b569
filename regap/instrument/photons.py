"""What one photon reads, as the histogram of the readings shows it."""

import math

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import are_whole

SAMPLED_PIXELS = 1 << 18
SMALLEST, LARGEST = 3.5, 200
"""A photon's reading, in standard deviations of the read noise."""
COARSEST = 4.5
"""The least period that whole numbers do not mimic."""
PEAKS = 3.5
"""The first so many show the comb best, since each is broader than the last."""
LEAST_CONTRAST, SIGNIFICANT = 0.2, 6


def photon_value(pattern: Pattern) -> float | None:
    """What one photon reads, if the values show it: as a common factor, or as a lowest cluster."""
    if pattern.photon:
        return pattern.photon
    values = pattern.recorded().ravel()[:: 1 + 2 * (pattern.intensity.size >> 20)]
    lit: Array = np.sort(values[values > 0].astype(float))
    if not lit.size:
        return 1.0 if pattern.counts else None
    if pattern.counts and lit[-1] < 2**53:
        common = float(np.gcd.reduce(np.rint(lit).astype(np.int64)))
        if common > 1 or round(lit[0]) == 1:
            return common
    levels = np.unique(lit[: max(2, lit.size // 2)])
    step = np.diff(levels, prepend=0).min()
    multiples = levels[:200] / step
    if len(levels) < lit.size / 4 and abs(multiples - np.rint(multiples)).max() < 0.02:
        return float(levels[0] / np.rint(multiples[0]))
    # After a flat field, sparse counts still keep clear of zero.
    lowest = lit[lit < 1.6 * lit[lit.size // 50]]
    if (
        lit.size < 0.9 * values.size
        and lowest.size > lit.size / 8
        and lit[0] > np.median(lowest) / 4
    ):
        return float(np.median(lowest))
    # Large floats are all whole.
    return 1.0 if pattern.counts and lit[0] < 2**23 else None


def photon_size(values: Array, read: float) -> float | None:
    """The period g at which the mean of cos(2π v / g) over the faint readings v is largest."""
    values = values.ravel()[:: 1 + 2 * (values.size // SAMPLED_PIXELS // 2)].astype(float)
    lit = np.sort(values[(values > SMALLEST / 2 * read) & (values < PEAKS * LARGEST * read)])
    least = max(SMALLEST * read, COARSEST * are_whole(lit))

    def contrast(size: float, peaks: float = PEAKS) -> float:
        first, second, stop = np.searchsorted(lit, np.array([0.5, 1.5, peaks]) * size)
        chosen = lit[first : stop : 1 + (stop - first) // 2000]
        is_single = second - first > SIGNIFICANT**2
        waves = np.cos(2 * np.pi * chosen / size) if is_single else np.zeros(1)
        chance = max(LEAST_CONTRAST, SIGNIFICANT / math.sqrt(2 * waves.size))
        return float(waves.mean()) * (waves.mean() > chance)

    sizes = np.geomspace(least, LARGEST * read, 150)
    contrasts = np.array([contrast(size) for size in sizes])
    if not contrasts.any():
        return None
    # A whole fraction of the period fits too, though no better.
    size = float(sizes[contrasts >= 0.7 * contrasts.max()].max())
    for peaks, reach in ((PEAKS, 0.1), (4 * PEAKS + 0.5, 0.01)):
        near = size * (1 + reach * np.linspace(-1, 1, 41))
        size = max([size, *near], key=lambda each: contrast(each, peaks))
    return float(f"{size:.4g}")
