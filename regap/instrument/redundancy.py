"""The noise that shows where the data say the same thing twice.

An oversampled pattern is smooth, so what varies from pixel to pixel is noise. A real object's
pattern is symmetric, so Friedel mates differ by noise alone, but only if the object is real.
"""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.feasibility.divergences import KL
from regap.imaging import friedel
from regap.imaging.pattern import Pattern
from regap.imaging.resampling import noise_gain, resample

SHORT_FILTER = 13
"""The usual number of taps of the high-pass filter that isolates the noise."""
LONG_FILTER = 21
"""The taps of a filter through which less of the signal leaks."""
SHORTEST_FILTER = 7
"""The taps of the filter for a pattern with too few measured stretches for the usual one."""
LARGEST_SAMPLE = 1 << 19
"""A pattern with more pixels than this is filtered only in part."""
MEDIAN_OF_SQUARED_NORMAL = 0.4549
MOST_BANDS = 16
FEWEST_SAMPLES = 6
"""A band of brightness needs this many independent values."""
WIDEST_TOLERANCE = 2.5
"""However uncertain the white noise is, it explains no more than this many times its gain."""
LARGEST_RELATIVE = 0.3
"""No detector's bright pixels have a larger relative noise than this."""


class WhiteNoise(NamedTuple):
    """The noise from pixel to pixel, in bands of brightness from the faintest to the brightest.

    It is given as a gain, which is the variance over the mean. For counts that is what a photon
    reads.
    """

    means: Array
    """Each band's mean intensity."""
    gains: Array
    """Each band's gain. Stray spots do not count in it."""
    crests: Array
    """Each band's mean square over its mean. The gain of a relative error is proportional to it."""
    samples: Array
    """How many independent values each gain rests on."""
    shares: Array
    """Each band's share of the pixels."""
    total: float
    """The gain averaged over all pixels, stray spots included."""
    uncertainty: float
    """The relative standard error of `total`."""

    @property
    def typical(self) -> float:
        """The gain averaged over all pixels, without stray spots."""
        return float(self.gains @ self.shares)

    def explains_gain(self, gain: float) -> bool:
        """Tell whether there is enough white noise to account for this gain."""
        return gain <= self.total * min(1.1 + 3 * self.uncertainty, WIDEST_TOLERANCE)


def white_noise(pattern: Pattern, taps: int = SHORT_FILTER) -> WhiteNoise | None:
    """Measure the noise in the corner of the autocorrelation, which an oversampled object misses.

    A filter h of unit norm that passes only that corner leaves noise of the variance (h∗b)². More
    taps look closer to the corner. Returns None if too few stretches of measured pixels hold the
    filter.
    """
    window = _sample(pattern)
    unit = float(pattern.intensity.max())
    residual = pattern.intensity[window] / np.float64(unit)
    mean = residual
    if pattern.weight is not None:
        mean = mean / np.broadcast_to(pattern.weight, pattern.shape)[window]
    square = residual**2
    clean = pattern.measured[window]
    cell = 1.0  # The number of filtered pixels that make one independent value.
    for axis, length in enumerate(clean.shape):
        count = min(taps, (length // 4) | 1)
        kernel = np.kaiser(count, 0.55 * count) * (-1) ** np.arange(count)
        kernel /= np.linalg.norm(kernel)
        residual = scipy.ndimage.correlate1d(residual, kernel, axis)
        mean = scipy.ndimage.correlate1d(mean, kernel**2, axis)
        square = scipy.ndimage.correlate1d(square, kernel**2, axis)
        clean = scipy.ndimage.minimum_filter1d(clean, count, axis, mode="constant")
        cell *= float((np.correlate(kernel, kernel, "full") ** 2).sum())
    usable = clean & (mean > 0)
    if np.count_nonzero(usable) < FEWEST_SAMPLES * cell or not residual[usable].any():
        return None

    mean = mean[usable]
    gain = residual[usable] ** 2 / mean
    step = 1 + int(cell ** (1 / clean.ndim)) // 2
    order = np.argsort(mean[::step])
    brightness = mean[::step][order]
    ratio = gain[::step][order]
    crest = (square[usable] / mean)[::step][order]
    bands = _bands(brightness, FEWEST_SAMPLES * cell / step)
    sizes = np.array([band.stop - band.start for band in bands])
    return WhiteNoise(
        means=unit * np.array([brightness[band].mean() for band in bands]),
        gains=unit * np.array([_clipped_mean(ratio[band]) for band in bands]),
        crests=unit * np.array([crest[band].mean() for band in bands]),
        samples=sizes * step / cell,
        shares=sizes / sizes.sum(),
        total=unit * float(gain.mean()),
        uncertainty=math.sqrt(2 / 3 * cell * np.square(gain / gain.sum()).sum()),
    )


def clean_white_noise(pattern: Pattern) -> tuple[WhiteNoise | None, bool]:
    """Give the white noise under the filter that suits best, and whether signal leaks into it.

    A longer filter passes less of the signal. So if it finds far less noise, there is a leak.
    """
    short = white_noise(pattern)
    if short is None:
        return white_noise(pattern, SHORTEST_FILTER), True
    long = white_noise(pattern, LONG_FILTER)
    if long is not None and long.typical < 0.6 * short.typical:
        return long, True
    return short, is_unresolved(short)


def is_unresolved(white: WhiteNoise) -> bool:
    """Tell whether even the brightest pixels are unlike their neighbours, as if undersampled."""
    return bool(white.gains[-1] > LARGEST_RELATIVE**2 * white.means[-1])


def _bands(brightness: Array, fewest: float) -> list[slice]:
    """Cut a sorted array into bands of equal ratio, joined so that each has `fewest` values."""
    size = len(brightness)
    edges = [size]
    for level in np.geomspace(brightness[-1], brightness[size // 100], MOST_BANDS + 1)[1:-1]:
        start = int(np.searchsorted(brightness, level))
        if fewest <= start <= edges[-1] - fewest:
            edges.append(start)
    edges.append(0)
    return [slice(start, stop) for start, stop in itertools.pairwise(reversed(edges))]


def _clipped_mean(squares: Array) -> float:
    """Average squared normal values, with those beyond three standard deviations cut back."""
    return float(np.minimum(squares, 9 * np.median(squares) / MEDIAN_OF_SQUARED_NORMAL).mean())


def _sample(pattern: Pattern) -> tuple[slice, ...]:
    """Choose the box that is filtered.

    It is the whole grid or, of a large one, a part that reaches from the origin to the edge.
    """
    box = [slice(0, n) for n in pattern.shape]
    axes = range(len(box))
    # The first pass keeps the upper half of an axis, and the second the inner part of that half.
    for axis in (*axes, *axes):
        if math.prod(span.stop - span.start for span in box) <= LARGEST_SAMPLE:
            break
        start = box[axis].start
        stop = box[axis].stop
        if start == 0:
            box[axis] = slice(stop // 2, stop)
        elif axis != axes[-1]:
            shortest = min(stop, start + 4 * LONG_FILTER)
            box[axis] = slice(start, max((start + stop) // 2, shortest))
    return tuple(box)


def resample_to_centre(pattern: Pattern) -> Pattern:
    """Give the pattern with its origin on pixel n // 2, resampled if it has an offset."""
    if pattern.offset is None:
        return pattern
    values = pattern.intensity.copy()
    measured = pattern.measured.copy()
    resample(values, measured, np.array(pattern.offset))
    np.maximum(values, 0, out=values)
    return dataclasses.replace(
        pattern,
        intensity=values,
        measured=measured,
        signed=None,
        counts=False,
        offset=None,
        pristine=pattern,
    )


def resampling_gain(pattern: Pattern) -> float:
    """Give the factor by which resampling has changed the variance of the pattern's noise."""
    if pattern.pristine is None or pattern.offset is not None:
        return 1.0
    return math.prod(noise_gain(offset) for offset in pattern.pristine.offset or ())


def friedel_gain(pattern: Pattern) -> float | None:
    """Give the gain at which noise would explain the differences between Friedel mates.

    It is the mean of (b − b′)² / (b + b′), which for counts is one photon at any dose. The pattern
    must be centred. Returns None if it was symmetrised, or has too few pairs.
    """
    paired = lit = differing = total = 0.0
    for _, (own, mate) in friedel.sides(pattern, real=True):
        # s and t are moduli, so b = s² and b′ = t².
        s, weight = own
        t, mate_weight = mate
        both = weight * (mate_weight > 0)
        paired += 2 * both.sum()
        used = (both > 0) & (s + t > 0)
        s = s[used]
        t = t[used]
        both = both[used]
        lit += both.sum()
        differing += both[abs(s - t) > 1e-6 * s].sum()
        total += (both * ((s - t) * ((s + t) / np.hypot(s, t))) ** 2).sum()
    if paired < np.count_nonzero(pattern.measured) / 10 or differing <= lit / 4:
        return None
    return total / lit / _dilution(pattern) / resampling_gain(pattern)


def friedel_level(pattern: Pattern) -> float:
    """Give one pixel's `kl` noise level before any resampling, if mates differ by noise alone.

    A symmetric pattern absorbs half of the noise in each pair, so the level is twice the floor.
    """
    sides = friedel.sides(pattern, real=True)
    paired = sum(2 * (own.weight * (mate.weight > 0)).sum() for _, (own, mate) in sides)
    floor = friedel.floor(pattern, KL, real=True)
    return 2 * floor / paired / _dilution(pattern) / resampling_gain(pattern)


def _dilution(pattern: Pattern) -> float:
    """Give the mean factor by which dividing by the known response has raised the gain."""
    return 1.0 if pattern.weight is None else float(np.mean(1 / pattern.weight))
