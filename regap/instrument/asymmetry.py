"""The part of the differences between Friedel mates that only a complex object explains."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import SIGMA_OVER_MEDIAN, Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import mates, recentred, window_shape
from regap.imaging.resampling import TAPS
from regap.instrument.redundancy import MEDIAN_OF_SQUARED_NORMAL, resampling_gain

WINDOW = 1 << 17
"""Only this many pixels about the origin are compared with their mates."""
FEW_PIXELS = 1000
"""With no more lit pixels than this, a larger share of them is used."""
RINGING = 0.003
"""Resampling spoils a pixel that is fainter than this share of one within its reach."""
LEAST_CORRELATION = 0.2
"""Neighbours must correlate by more than this. Resampling alone gives white noise up to 0.15."""
NOISY = 0.1
"""A pair whose relative noise is above this says too little of its asymmetry."""
IN_MINIMA = 2.5
"""An object's phase gives the minima at least so many times the speckles' squared asymmetry."""


class Asymmetry(NamedTuple):
    """Statistics of r = (b − b′) / (b + b′) over the well-lit pixels b and their mates b′."""

    typical: float = 0.0
    """A robust standard deviation of r, whatever its cause."""
    correlation: float = 0.0
    """The correlation of r between neighbouring pixels, on the axis where it is least."""
    significance: float = 0.0
    """How far that correlation lies above zero, in standard errors."""

    @property
    def speckled(self) -> float:
        """The size of the part of r that neighbours share, or 0 if they correlate too little."""
        if self.correlation > LEAST_CORRELATION:
            return self.typical * math.sqrt(self.correlation)
        return 0.0


def measure_asymmetry(pattern: Pattern) -> Asymmetry:
    """Measure how much Friedel mates differ, and whether the differences form speckles.

    A complex object's asymmetry is speckled, as its pattern is. Noise and the gains of pixels and
    frames change from one pixel to the next, and a slope in the response is much smoother. The
    pattern's origin must lie on pixel n // 2.
    """
    window = window_shape(pattern.shape, WINDOW)
    # On an odd window, every pixel has its mate.
    odd = tuple(min(m | 1, n - 1 + n % 2) for m, n in zip(window, pattern.shape, strict=True))
    seen = recentred(pattern.measured, odd)
    paired = seen & mates(seen)
    own = recentred(pattern.intensity, odd) * paired
    own = (own / (own.max() or 1)).astype(np.float32)
    both = own + mates(own)
    around = scipy.ndimage.uniform_filter(both, 3, mode="constant")
    lit = paired & (both > 0) & (around > 0)
    if resampling_gain(pattern) != 1:
        lit &= around > RINGING * scipy.ndimage.maximum_filter(both, len(TAPS) - 1)
    if np.count_nonzero(lit) < 16:
        return Asymmetry()
    ratio = np.divide(own - mates(own), around, np.zeros_like(own), where=lit).clip(-1, 1)

    # The brighter the pixels, the less noise; the more of them, the less chance.
    shares = (0.25, 0.03) if np.count_nonzero(lit) > FEW_PIXELS else (1, 0.25)
    choices = (lit & (around >= np.quantile(around[lit], 1 - share)) for share in shares)
    found = [_measure_on_pixels(ratio, chosen) for chosen in choices]
    return max(found, key=lambda each: (each.speckled > 0, each.significance))


def _measure_on_pixels(ratio: Array, chosen: Array) -> Asymmetry:
    rough = _without_gains(ratio, chosen)
    # Only signs count, so that a stray spot has no more votes than pixels. Taking out the smooth
    # part can itself leave quiet pixels with one sign, so the agreement must show without that too.
    agreements = []
    pairs = []
    for signs in (np.sign(rough), np.sign(ratio) * chosen):
        for axis in range(ratio.ndim):
            lines = signs.swapaxes(axis, 0)
            products = lines[1:] * lines[:-1]
            pairs.append(int(np.count_nonzero(products)))
            agreements.append(float(products.sum()) / max(pairs[-1], 1))
    # Each pair is met twice, once as its mates.
    significance = min(agreements) * math.sqrt(min(pairs) / 2 * ratio.ndim)
    typical = SIGMA_OVER_MEDIAN * float(np.median(abs(rough[chosen])))
    # The signs of normal variables with the correlation ρ have the mean product (2/π) arcsin ρ.
    correlation = math.sin(min(agreements) * math.pi / 2)
    return Asymmetry(typical, correlation, significance)


def _without_gains(ratio: Array, chosen: Array) -> Array:
    """Subtract the ratios' smooth part and, in a volume, the part that each frame shares."""
    width = [max(n // 8, 4) * 2 + 1 for n in ratio.shape]
    mean = partial(scipy.ndimage.uniform_filter, size=width, output=np.float32, mode="constant")
    ratio = chosen * (ratio - mean(ratio * chosen) / np.maximum(mean(chosen), 1e-6))
    if ratio.ndim == 3:
        ratio -= chosen * (ratio.sum((1, 2)) / chosen.sum((1, 2)).clip(1))[:, None, None]
    return ratio


def is_a_response(pattern: Pattern, variance: Callable[[Array], Array], speckle: Array) -> bool:
    """Tell whether the detector's uneven response, and not a phase, makes Friedel mates differ.

    An uneven response makes mates differ by the same share in the minima as on the speckles. A
    phase adds to the field, which shows most where the field is small. `speckle` is the width of a
    speckle in pixels, and `variance` gives the noise's variance at an intensity.
    """
    window = window_shape(pattern.shape, WINDOW)
    seen = recentred(pattern.measured, window)
    paired = seen & mates(seen)
    own = recentred(pattern.intensity, window).astype(float) * paired
    both = own + mates(own) + np.finfo(float).tiny
    unit = float(both.max())
    # The geometric mean, so that the bright middle does not make minima of all its neighbours.
    around = np.exp(scipy.ndimage.gaussian_filter(np.log(both / unit + 1e-9), speckle / 2)) * unit
    noise = (variance(own) + mates(variance(own))) / np.maximum(both, 1e-15 * unit) ** 2
    squares = ((own - mates(own)) / both) ** 2
    lit = paired & (around >= np.quantile(around[paired], 0.85)) & (noise < NOISY**2)
    minima = lit & (both < 0.5 * around)
    speckles = lit & (both > 1.5 * around)
    if min(np.count_nonzero(minima), np.count_nonzero(speckles)) <= 16:
        return False

    def beyond_noise(chosen: Array) -> float:
        return np.median(squares[chosen]) / MEDIAN_OF_SQUARED_NORMAL - np.median(noise[chosen])

    return bool(beyond_noise(minima) < IN_MINIMA * beyond_noise(speckles))
