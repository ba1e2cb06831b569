"""The noise that shows where the data say the same thing twice.

An oversampled pattern is smooth, so what varies from pixel to pixel is noise. A real object's
pattern is symmetric, so Friedel mates differ by noise alone, but only if the object is real.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.feasibility.divergences import KL
from regap.imaging import friedel
from regap.imaging.pattern import Pattern
from regap.imaging.resampling import noise_gain, resample

SHORTEST_FILTER, SHORT_FILTER, LONG_FILTER = 7, 13, 21
LARGEST_SAMPLE = 1 << 19
MEDIAN_OF_SQUARED_NORMAL = 0.4549
MOST_BANDS = 16
FEWEST_SAMPLES = 6
"""Independent values in a band of brightness."""
WIDEST_TOLERANCE = 2.5
LARGEST_RELATIVE = 0.3
"""No detector's bright pixels are noisier than this."""


class WhiteNoise(NamedTuple):
    """The gain, variance over mean, in bands of brightness. Stray spots do not count in a band."""

    means: Array
    gains: Array
    crests: Array
    """The mean square over the mean, to which a relative error's gain is proportional."""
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
        return float(self.gains @ self.shares)

    def bears_out(self, gain: float) -> bool:
        """Whether there is white noise enough to explain this gain."""
        return gain <= self.total * min(1.1 + 3 * self.uncertainty, WIDEST_TOLERANCE)


def white_noise(pattern: Pattern, taps: int = SHORT_FILTER) -> WhiteNoise | None:
    """The noise in the corner of the autocorrelation, which an oversampled object misses.

    A filter h of unit norm that passes only that corner leaves noise of variance (h∗b)². More
    taps look closer to the corner. None if too few stretches of measured pixels hold the filter.
    """
    window = _sample(pattern)
    unit = float(pattern.intensity.max())
    residual = mean = pattern.intensity[window] / np.float64(unit)
    if pattern.weight is not None:
        mean = mean / np.broadcast_to(pattern.weight, pattern.shape)[window]
    square = residual**2
    clean, cell = pattern.measured[window], 1.0
    for axis, length in enumerate(clean.shape):
        count = min(taps, length // 4 | 1)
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
    brightness, ratio = mean[::step][order], gain[::step][order]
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
    """The white noise, and whether signal still leaks into it. A longer filter passes less."""
    short = white_noise(pattern)
    if short is None:
        return white_noise(pattern, SHORTEST_FILTER), True
    long = white_noise(pattern, LONG_FILTER)
    if long is not None and long.typical < 0.6 * short.typical:
        return long, True
    return short, unresolved(short)


def unresolved(white: WhiteNoise) -> bool:
    """Whether even the brightest pixels are unlike their neighbours."""
    return bool(white.gains[-1] > LARGEST_RELATIVE**2 * white.means[-1])


def _bands(brightness: Array, fewest: float) -> list[slice]:
    """Runs of a sorted array, each spanning the same ratio and at least `fewest` values."""
    size = len(brightness)
    stops = [size]
    for edge in np.geomspace(brightness[-1], brightness[size // 100], MOST_BANDS + 1)[1:-1]:
        if fewest <= (start := int(np.searchsorted(brightness, edge))) <= stops[-1] - fewest:
            stops.append(start)
    return [slice(*ends) for ends in zip([0, *stops[:0:-1]], stops[::-1], strict=True)]


def _clipped_mean(squares: Array) -> float:
    """The mean of squared normal values, with those beyond three standard deviations cut back."""
    return float(np.minimum(squares, 9 * np.median(squares) / MEDIAN_OF_SQUARED_NORMAL).mean())


def _sample(pattern: Pattern) -> tuple[slice, ...]:
    """The whole grid or, of a large one, a box that reaches from the origin to the edge."""
    ends = [[0, n] for n in pattern.shape]
    for axis in 2 * list(range(len(ends))):
        first, last = ends[axis]
        if math.prod(stop - start for start, stop in ends) > LARGEST_SAMPLE:
            if first == 0:
                ends[axis][0] = last // 2
            elif axis < len(ends) - 1:
                ends[axis][1] = max((first + last) // 2, min(last, first + 4 * LONG_FILTER))
    return tuple(slice(*span) for span in ends)


def centred(pattern: Pattern) -> Pattern:
    """The pattern with its origin on pixel n // 2, resampled if it has an offset."""
    if pattern.offset is None:
        return pattern
    values, measured = pattern.intensity.copy(), pattern.measured.copy()
    resample(values, measured, np.array(pattern.offset))
    np.maximum(values, 0, out=values)
    resampled = dataclasses.replace(pattern, intensity=values, measured=measured, signed=None)
    return dataclasses.replace(resampled, counts=False, offset=None, pristine=pattern)


def smoothing(pattern: Pattern) -> float:
    """The factor by which resampling has changed the variance of the noise."""
    if pattern.pristine is None or pattern.offset is not None:
        return 1.0
    return math.prod(noise_gain(offset) for offset in pattern.pristine.offset or ())


def friedel_gain(pattern: Pattern) -> float | None:
    """The gain at which noise would explain the differences between mates, of a centred pattern.

    It is the mean of (b − b′)² / (b + b′), which for counts is one photon at any dose.
    None if the pattern was symmetrised, or has too few pairs.
    """
    paired = lit = differing = total = 0.0
    for _, ((s, weight), (t, mate_weight)) in friedel.sides(pattern, real=True):
        both = weight * (mate_weight > 0)
        paired += 2 * both.sum()
        used = (both > 0) & (s + t > 0)
        s, t, both = s[used], t[used], both[used]
        lit += both.sum()
        differing += both[abs(s - t) > 1e-6 * s].sum()
        total += (both * ((s - t) * ((s + t) / np.hypot(s, t))) ** 2).sum()
    if paired < np.count_nonzero(pattern.measured) / 10 or differing <= lit / 4:
        return None
    return total / lit / _dilution(pattern) / smoothing(pattern)


def friedel_level(pattern: Pattern) -> float:
    """The `kl` level of a pixel if mates differ by noise alone, before any resampling.

    A symmetric pattern absorbs half of the noise in each pair, so this is twice the floor.
    """
    sides = friedel.sides(pattern, real=True)
    paired = sum(2 * (own.weight * (mate.weight > 0)).sum() for _, (own, mate) in sides)
    floor = friedel.floor(pattern, KL, real=True)
    return 2 * floor / paired / _dilution(pattern) / smoothing(pattern)


def _dilution(pattern: Pattern) -> float:
    """How much noisier the intensity is than what was recorded."""
    return 1.0 if pattern.weight is None else float(np.mean(1 / pattern.weight))
