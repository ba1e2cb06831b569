"""The phase retrieval transfer function (PRTF), and the resolution read from it."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern

THRESHOLD = 1 / math.e


def prtf(
    mean: Array, pattern: Pattern, pixel_size: Sequence[float] | None = None
) -> tuple[Array, Array]:
    """Each shell's frequency, and its mean of |F mean| / √b over measured pixels with b > 0.

    Frequencies are in cycles per pixel, or per unit of `pixel_size`. Shells are as thick as the
    coarsest axis samples, and end at the highest Nyquist frequency. An empty one holds NaN.
    """
    sizes = pixel_size or (1.0,) * mean.ndim
    thickness = max(1 / (n * size) for n, size in zip(mean.shape, sizes, strict=True))
    count = math.floor(0.5 / min(sizes) / thickness + 1e-9) + 1
    steps = (
        ((np.arange(n) - n // 2) / (n * size * thickness)).astype(np.float32)
        for n, size in zip(mean.shape, sizes, strict=True)
    )
    lit = pattern.measured & (pattern.intensity > 0)
    squared_radius = np.asarray(sum(axis**2 for axis in np.ix_(*steps)))
    shell = np.rint(np.sqrt(squared_radius[lit])).astype(np.intp)
    ratio = scipy.fft.fftshift(np.abs(scipy.fft.fftn(mean)))[lit] / np.sqrt(pattern.intensity[lit])
    sums, members = (np.bincount(shell, weights, count)[:count] for weights in (ratio, None))
    return np.arange(count) * thickness, sums / np.where(members, members, np.nan)


def full_period(frequency: Array, transfer: Array) -> float | None:
    """1 / the frequency where the PRTF first falls through 1/e, or else of its last shell.

    None if it never exceeds 1/e.
    """
    known = np.isfinite(transfer) & (frequency > 0)
    frequency, transfer = frequency[known], transfer[known]
    above = transfer > THRESHOLD
    if not above.any():
        return None
    falls = np.flatnonzero(above[:-1] & ~above[1:])
    if not falls.size:
        return float(1 / frequency[-1])
    pair = [falls[0] + 1, falls[0]]
    return float(1 / np.interp(THRESHOLD, transfer[pair], frequency[pair]))
