"""The centre of a real object's pattern to half a pixel, from Friedel's law I(c + k) = I(c − k)."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import Array, Shape, other_axes
from regap.detector.grid import argmax, block_sums, blurred, nearest, photons
from regap.imaging.pixels import faint_level, mates, overlap, window_shape

CELLS = 1 << 18
"""The most pixels that are searched in one piece. A larger pattern is binned first."""


@dataclass(frozen=True)
class Mirroring:
    """How well an image matches its point reflection, indexed by twice the reflection's centre."""

    correlation: Array
    """Pearson's r between the pixels and their mates, or 0 where it is negative or unreliable."""
    variance: Array
    """The image's squared deviation from its mean, summed over the pixels with a measured mate."""
    pairs: Array
    """The number of pixels with a measured mate."""
    brightness: tuple[Array, ...]
    """Along each axis, how bright the surroundings of that centre are, from 0 to 1."""

    @classmethod
    def of(cls, image: Array, measured: Array) -> "Mirroring":
        """Correlate an image with its reflections about every centre s / 2.

        Σ f(k) g(s − k) is a convolution, so four of them give Pearson's r for every s.
        """
        padded = [scipy.fft.next_fast_len(2 * n - 1, real=True) for n in image.shape]
        brightness = tuple(
            _brightness_profile(image, measured, axis, n) for axis, n in enumerate(padded)
        )
        image = ((image - image[measured].mean()) * measured).astype(np.float32)
        ones = scipy.fft.rfftn(measured.astype(np.float32), padded)
        linear = scipy.fft.rfftn(image, padded)
        pairs = np.maximum(np.rint(scipy.fft.irfftn(ones * ones, padded)), 1)
        mean_part = scipy.fft.irfftn(linear * ones, padded) ** 2 / pairs
        variance = scipy.fft.irfftn(scipy.fft.rfftn(image**2, padded) * ones, padded) - mean_part
        covariance = scipy.fft.irfftn(linear * linear, padded) - mean_part
        telling = (variance > 1e-3 * variance.max() + 1e-12) & (pairs > 3)
        correlation = np.divide(covariance, variance, np.zeros_like(variance), where=telling)
        return cls(correlation.clip(0, 1), variance, pairs, brightness)

    def best(self, near: Array, reach: Array) -> tuple[Array, float, float]:
        """Give the best centre within `reach` of `near`, its correlation, and its paired pixels."""
        region = overlap(nearest(2 * (near - reach)), 4 * reach + 1)
        match = self.correlation[region]
        variance = self.variance[region]
        # A sliver of overlap or a stray spot can match perfectly, but it explains little.
        score = variance * match**2 / (1.02 - match)
        # A pattern from an FFT is symmetric about its dark far side too.
        profiles = [along[span] for along, span in zip(self.brightness, region, strict=True)]
        for profile in np.ix_(*profiles):
            score *= profile
        index = argmax(score)
        # That score leans towards a larger overlap, which the correlation alone does not.
        match = match * (variance > 0.7 * variance[tuple(index)])
        while True:
            around = overlap(index - 1, [3] * match.ndim)
            better = argmax(match, around)
            if match[tuple(better)] <= match[tuple(index)]:
                break
            index = better
        center = (index + [each.start for each in region]) / 2
        return center, float(match[tuple(index)]), float(self.pairs[region][tuple(index)])


def _brightness_profile(image: Array, measured: Array, axis: int, length: int) -> Array:
    """Rate each of `length` centres, half a pixel apart along an axis, from 0.1 to 1.

    The rating grows with the mean of the image over the third of the axis that is around it.
    """
    others = other_axes(image, axis)
    size = image.shape[axis]
    middles = np.minimum(np.arange(length) // 2, size - 1)
    low = (middles - size // 6).clip(0)
    high = (middles + size // 6 + 1).clip(max=size)
    sums = np.append(0, (image * measured).sum(others).cumsum())
    counts = np.append(0, measured.sum(others).cumsum())
    mean = (sums[high] - sums[low]) / np.maximum(counts[high] - counts[low], 1)
    return 1 - 0.9 * (mean.max() - mean) / (max(np.ptp(mean), 0.5 * image.std()) or 1)


def _capped_logarithm(values: Array, measured: Array) -> Array:
    """Give a capped logarithm, so that every speckle has a vote and a bright stray spot has few."""
    unit = max(faint_level(values, 0.5), 1e-30 * float(values.max()))
    image = photons(values, measured, unit)
    lit = image[image > 0]
    if lit.size:
        capped = min(lit.size // 8, 8 * 6**image.ndim) + 1
        lit.partition(-capped)
        np.minimum(image, lit[-capped], out=image)
    return np.log1p(image, out=image)


def _search(image: Array, measured: Array, near: Array, reach: Array) -> Array | None:
    """Give the best centre within `reach` of `near`, or None if chance explains its match."""
    center, match, pairs = Mirroring.of(image, measured).best(near, reach)
    if match < 0.8:
        # Noise dominates, and averaging neighbours shows the fringes better.
        total = blurred(image)
        weight = blurred(measured.astype(image.dtype))
        smooth = total / np.maximum(weight, 1e-6)
        center, match, pairs = Mirroring.of(smooth, measured).best(near, reach)
        pairs /= 2**image.ndim
    # This is Fisher's z, over half the pixels because each pair is met twice.
    significance = math.atanh(min(match, 0.9999)) * math.sqrt(pairs / 2)
    return center if significance > 5 else None


def _is_clearly_better(image: Array, measured: Array, center: Array, rival: Array) -> bool:
    """Tell by a paired test whether mates differ less about `center` than about `rival`."""
    shape = window_shape(image.shape, CELLS)
    box = overlap(_window_start(center, shape, image.shape), shape)
    usable = measured[box] & mates(measured, rival, box) & mates(measured, center, box)
    mismatches = [(image[box] - mates(image, each, box)) ** 2 for each in (rival, center)]
    gain = (mismatches[0] - mismatches[1])[usable].astype(np.float64)
    if image.size < 128:
        return bool(gain.sum() > 0)  # Too few pixels for any test to pass.
    return gain.size > 8 and bool(gain.sum() > 3 * math.sqrt(2 * gain.size * gain.var()))


def _window_start(center: Array, window: Shape, shape: Shape) -> Array:
    """Give the first pixel of a window about `center`, moved so that it lies within `shape`."""
    return (nearest(center) - np.array(window) // 2).clip(0, np.subtract(shape, window))


def symmetry_center(values: Array, measured: Array, expected: Array) -> Array | None:
    """Give the pattern's centre of symmetry, or None if it has no symmetry.

    The centre is `expected` unless another is clearly better. A large pattern is searched in bins
    first, and then in a window of its own pixels.
    """
    image = _capped_logarithm(values, measured)
    window = window_shape(values.shape, CELLS)
    bins = tuple(math.ceil(n / w) for n, w in zip(values.shape, window, strict=True))
    weight = block_sums(measured, bins)
    if not weight.any():
        return None
    coarse = block_sums(image, bins) / np.maximum(weight, 1).astype(np.float32)
    center = _search(coarse, weight > 0, np.zeros(image.ndim), np.array(coarse.shape))
    if center is None:
        return None
    if max(bins) > 1:
        center = (center + 0.5) * bins - 0.5
        first = _window_start(center, window, image.shape)
        region = overlap(first, window)
        if measured[region].mean() > 0.05:
            finer = _search(image[region], measured[region], center - first, 2 * np.array(bins))
            if finer is not None:
                center = finer + first
    return center if _is_clearly_better(image, measured, center, expected) else expected
