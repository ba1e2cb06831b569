"""The centre of a real object's pattern to half a pixel, from Friedel's law I(c + k) = I(c − k)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from regap.arrays import Array, Shape
from regap.detector.grid import block_sums, nearest, overlap
from regap.detector.symptoms import faint_level

CELLS = 1 << 18
"""The largest grid that is searched in one piece."""


def window_shape(shape: Shape, cells: int = CELLS) -> Shape:
    """The most even box of at most `cells` pixels that fits in `shape`."""
    box = list(shape)
    for done, axis in enumerate(np.argsort(shape)):
        box[axis] = min(shape[axis], int(cells ** (1 / (len(shape) - done)) + 1e-9))
        cells //= box[axis]
    return tuple(box)


@dataclass(frozen=True)
class Mirroring:
    """How well an image matches its point reflection, indexed by twice the reflection's centre."""

    correlation: Array
    variance: Array
    """Summed over the pixels that have a measured mate."""
    pairs: Array

    @classmethod
    def of(cls, image: Array, measured: Array) -> "Mirroring":
        """Σ f(k) g(s − k) is a convolution, so four of them give Pearson's r for every s."""
        padded = [fft.next_fast_len(2 * n - 1, real=True) for n in image.shape]
        image = ((image - image[measured].mean()) * measured).astype(np.float32)
        ones, linear = fft.rfftn(measured.astype(np.float32), padded), fft.rfftn(image, padded)
        pairs = np.maximum(np.rint(fft.irfftn(ones * ones, padded)), 1)
        mean_part = fft.irfftn(linear * ones, padded) ** 2 / pairs
        variance = fft.irfftn(fft.rfftn(image**2, padded) * ones, padded) - mean_part
        covariance = fft.irfftn(linear * linear, padded) - mean_part
        telling = (variance > 1e-3 * variance.max() + 1e-12) & (pairs > 3)
        correlation = np.divide(covariance, variance, np.zeros_like(variance), where=telling)
        return cls(correlation.clip(0, 1), variance, pairs)

    def best(self, near: Array | None = None, reach: Array | int = 0) -> Array:
        """The centre that explains most variance, then the best match in its neighbourhood."""
        shape = self.correlation.shape
        region = overlap(np.zeros(len(shape), int), shape)
        if near is not None:
            region = overlap(nearest(2 * (near - reach)), np.zeros(len(shape), int) + 4 * reach + 1)
        match = self.correlation[region]
        if match.size == 0:
            return np.zeros(len(shape)) if near is None else near
        # A sliver of overlap or a stray spot can match perfectly, but it explains little.
        index = _argmax(self.variance[region] * match**2 / (1.02 - match), region)
        while True:
            region = overlap(index - 1, [3] * len(shape))
            better = _argmax(self.correlation[region], region)
            if self.correlation[tuple(better)] <= self.correlation[tuple(index)]:
                return index / 2
            index = better

    def at(self, center: Array) -> tuple[float, float]:
        """The correlation about a centre, and how many pixels it rests on."""
        index = nearest(2 * center)
        if (index < 0).any() or (index >= self.pairs.shape).any():
            return 0.0, 1.0
        return float(self.correlation[tuple(index)]), float(self.pairs[tuple(index)])


def _argmax(part: Array, region: tuple[slice, ...]) -> Array:
    return np.add(np.unravel_index(part.argmax(), part.shape), [each.start for each in region])


def symmetry_center(values: Array, measured: Array, expected: Array) -> Array | None:
    """`expected` unless another centre is clearly better; None if the pattern has no symmetry."""
    # The logarithm lets every speckle vote, and not only a bright stray spot.
    image = np.maximum(values, 0)
    image /= max(faint_level(values, 0.5), 1e-30 * float(image.max()))
    np.log1p(image, out=image)
    image *= measured
    window = window_shape(values.shape)
    first = np.zeros(values.ndim, int)
    if window == values.shape:
        mirroring = Mirroring.of(image, measured)
        center = mirroring.best()
    else:
        bins = tuple(math.ceil(n / w) for n, w in zip(values.shape, window, strict=True))
        weight = block_sums(measured, bins)
        if not weight.any():
            return None
        coarse = Mirroring.of(block_sums(image, bins) / np.maximum(weight, 1), weight > 0)
        center = (coarse.best() + 0.5) * bins - 0.5
        del coarse
        first = (nearest(center) - np.array(window) // 2).clip(0, np.subtract(values.shape, window))
        region = overlap(first, window)
        if measured[region].mean() < 0.05:
            return center
        mirroring = Mirroring.of(image[region], measured[region])
        center = mirroring.best(center - first, 2 * np.array(bins))
    match, pairs = mirroring.at(center)
    if match * math.sqrt(pairs) < min(8, 0.8 * math.sqrt(pairs)):
        return None
    mismatch_there = 1 - mirroring.at(expected - first)[0]
    if mismatch_there <= (1 - match) * (1 + 4 / math.sqrt(pairs)) + 1e-6:
        return expected
    return center + first
