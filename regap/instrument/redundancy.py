"""The noise in data that are not counts, from what the data say twice."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.feasibility.divergences import EUCLIDEAN, Divergence
from regap.imaging import friedel
from regap.imaging.pattern import Pattern

LARGEST_SAMPLE = 1 << 21
BRIGHTNESS_BINS = 6
MEDIAN_OF_SQUARED_NORMAL = 0.4549


def friedel_level(pattern: Pattern, divergence: Divergence) -> float | None:
    """Twice the floor: a symmetric pattern absorbs half of the noise in each Friedel pair.

    None if the pattern was symmetrised, or has too few pairs.
    """
    paired = lit = differing = 0.0
    for _, ((s, weight), (t, mate_weight)) in friedel.sides(pattern, real=True):
        both = weight * (mate_weight > 0)
        paired += 2 * both.sum()
        lit += both[s + t > 0].sum()
        differing += both[abs(s - t) > 1e-6 * s].sum()
    measured = np.count_nonzero(pattern.measured)
    if paired < measured / 10 or differing <= lit / 4:
        return None
    return 2 * friedel.floor(pattern, divergence, real=True) * measured / paired


def oversampling_level(pattern: Pattern, divergence: Divergence, taps: int) -> float | None:
    """The noise level from the corner of the autocorrelation, which an oversampled object misses.

    A short filter h that passes only that corner leaves noise of variance σ² = (h∗b)²/Σh², and a
    pixel's expected term is σ²/2b, or σ²/2 for `euclidean`. More taps look closer to the corner.
    None if no stretch of measured pixels is as long as the filter.
    """
    window = _sample(pattern)
    residual = mean = pattern.intensity[window].astype(float)
    clean = pattern.measured[window]
    for axis, length in enumerate(clean.shape):
        count = min(taps, length // 4 | 1)
        kernel = np.kaiser(count, 0.55 * count) * (-1) ** np.arange(count)
        kernel /= np.linalg.norm(kernel)
        residual = scipy.ndimage.correlate1d(residual, kernel, axis)
        mean = scipy.ndimage.correlate1d(mean, kernel**2, axis)
        clean = scipy.ndimage.minimum_filter1d(clean, count, axis, mode="constant")
    usable = clean & (mean > 0)
    if np.count_nonzero(usable) < 4 * BRIGHTNESS_BINS:
        return None

    # Medians within bands of brightness ignore stray spots, yet follow any law of σ²(b).
    order = np.argsort(mean[usable])
    brightness, ratio = mean[usable][order], (residual[usable] ** 2 / mean[usable])[order]
    bands = np.array_split(np.arange(order.size), BRIGHTNESS_BINS)
    centers = [np.median(brightness[band]) for band in bands]
    gains = [np.median(ratio[band]) / MEDIAN_OF_SQUARED_NORMAL for band in bands]
    everywhere = mean[pattern.measured[window] & (mean > 0)]
    terms = np.interp(everywhere, centers, gains) / 2
    if divergence is EUCLIDEAN:
        terms *= everywhere
    share = np.count_nonzero(pattern.measured[window]) / np.count_nonzero(pattern.measured)
    return float(terms.sum() / share)


def _sample(pattern: Pattern) -> tuple[Array, ...]:
    """The whole grid or, of a large one, a half, quarter or eighth that reaches the origin."""
    ends = [[0, n] for n in pattern.shape]
    for axis, n in enumerate(pattern.shape):
        if np.prod([last - first for first, last in ends]) > LARGEST_SAMPLE:
            ends[axis][0] = n // 2
    return np.ix_(*(np.arange(first, last) for first, last in ends))
