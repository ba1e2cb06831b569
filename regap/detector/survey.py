"""How much of a pattern holds signal, and how finely it has to be sampled.

Speckles are as wide as the object is small, and the light falls off away from the origin. So a box
around the origin, with its pixels summed in blocks, often holds all that the pattern can tell.
"""

import dataclasses
import itertools
import math
from functools import reduce

import numpy as np
import scipy

from regap.arrays import Array, Shape, other_axes
from regap.imaging.autocorrelation import object_widths
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import cut, recentred, window_shape
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise

OVERSAMPLING = 3
"""The least pixels across a speckle after binning. Wider pixels are more than a short blur."""
SAMPLED_PIXELS = 1 << 19
"""The middle of the pattern from which the object's size is judged."""
SMALLEST = 32
"""Pixels on an axis."""

DRAFT_LOSS, DRAFT_WIDTH = 0.1, {1: 64, 2: 32, 3: 12}
"""A draft may lack this share of the signal, but needs so many pixels across the object."""
BRIGHT, BRIGHT_LOSS = 0.3, 0.02
"""Photons in a bright pixel; and the share of the signal that all the others may hold."""
INFORMATIVE = 0.1
"""Photons in a speckle that tell more of the object than they add noise."""
MOSTLY = 0.9
"""The share of its pixels that a measured block needs."""
CORNER = 1 / 6
"""Of each axis."""


class Survey:
    """Each box is given as the shape of its grid of blocks, and has the origin in block m // 2."""

    def __init__(self, pattern: Pattern, noise: Noise, bins: Shape, widths: Array) -> None:
        """`widths` are the object's."""
        self.bins, self._photon = bins, max(noise.photon, noise.read)
        self._speckle = np.array(pattern.shape) / (np.array(bins) * widths)
        axes = list(zip(pattern.shape, bins, strict=True))
        self._sizes = [_sizes(n, k) for n, k in axes]
        rings = [_rings(*axis, sizes) for axis, sizes in zip(axes, self._sizes, strict=True)]
        light, seen = (_box_sums(each, rings) for each in (pattern.intensity, pattern.measured))
        self._pixels = reduce(np.multiply.outer, self._sizes)
        self._is_whole = _is_whole(pattern, self._sizes, rings)
        # An even floor tells nothing of the object, however much of the light it is.
        signal = light - min(_floor(pattern), light.flat[-1] / seen.flat[-1] / 2) * seen
        self._outside = np.maximum(signal.flat[-1] - signal, 0)
        self._total = float(signal.flat[-1])

    @property
    def whole(self) -> Shape:
        """Beyond it there is no light."""
        return self._least(self._pixels, self._is_whole)

    @property
    def draft(self) -> Shape:
        """Enough to find the object's outline."""
        least = np.minimum(DRAFT_WIDTH[len(self.bins)] * self._speckle, self.whole)
        is_enough = self._outside <= DRAFT_LOSS * self._total
        return self._least(self._pixels, is_enough & self._holds(least))

    @property
    def bright(self) -> Shape:
        """Beyond it a pixel has a fraction of a photon, which only an exact model can use."""
        is_enough = self._outside <= BRIGHT_LOSS * self._total
        return self._least(self._cost(BRIGHT), is_enough & self._holds(self.draft))

    @property
    def informative(self) -> Shape:
        """Beyond it a speckle has a fraction of a photon."""
        cost = self._cost(INFORMATIVE / math.prod(self._speckle))
        return self._least(cost, self._holds(self.bright))

    def fringed(self, bandwidth: float) -> Shape:
        """Beyond it, light of this relative rms width smears a pixel over a whole speckle."""
        lengths = 2 * np.min(self._speckle * self.bins) / (bandwidth * np.array(self.bins))
        each = zip(self._sizes, np.minimum(lengths, self.draft), strict=True)
        return tuple(int(sizes[sizes <= most].max(initial=sizes[0])) for sizes, most in each)

    def loss(self, shape: Shape) -> float:
        """The share of the signal that lies beyond this box."""
        place = tuple(np.searchsorted(*each) for each in zip(self._sizes, shape, strict=True))
        return float(self._outside[place]) / self._total

    def at_least(self, lengths: Array) -> Shape:
        return self._least(self._pixels, self._holds(lengths))

    def _cost(self, photons: float) -> Array:
        """It falls as long as the pixels that a box gains have so many photons each."""
        return self._outside + (photons * self._photon + 1e-30 * self._total) * self._pixels

    def _holds(self, lengths: Array | Shape) -> Array:
        each = (sizes >= length for sizes, length in zip(self._sizes, lengths, strict=True))
        return reduce(np.logical_and.outer, each)

    def _least(self, cost: Array, is_allowed: Array) -> Shape:
        place = np.unravel_index(np.where(is_allowed, cost, np.inf).argmin(), cost.shape)
        return tuple(int(sizes[k]) for sizes, k in zip(self._sizes, place, strict=True))


def widths_of(pattern: Pattern, support: SupportSet | None) -> Array:
    """The object's, in the pixels of the pattern's own grid."""
    if support is not None:
        return np.array(support.inside.shape)
    middle = window_shape(pattern.shape, SAMPLED_PIXELS)
    part = Pattern(recentred(pattern.intensity, middle), recentred(pattern.measured, middle), ())
    if not part.intensity.any():
        return np.array(pattern.shape)
    return object_widths(part) * pattern.shape / middle


def best_bins(shape: Shape, widths: Array, limit: Array | float = math.inf) -> Shape:
    """For an object of these widths. A whole and even number of blocks keeps its pixels' size."""
    most = np.minimum(shape // np.maximum(OVERSAMPLING * widths, SMALLEST), limit).clip(1)
    return tuple(
        next((k for k in range(top, top // 2, -1) if n % (2 * k) == 0), top)
        for n, top in zip(shape, map(int, most), strict=True)
    )


def small_grid(pattern: Pattern, noise: Noise, may_bin: bool = True) -> tuple[Shape, Shape]:
    """The crop and the bins, in the pattern's pixels, that keep its bright part."""
    widths = widths_of(pattern, None)
    bins = best_bins(pattern.shape, widths, math.inf if may_bin else 1)
    shape = Survey(pattern, noise, bins, widths).bright
    return tuple(np.multiply(shape, bins).tolist()), bins


def on_blocks(pattern: Pattern, shape: Shape, bins: Shape) -> Pattern:
    """A box of the pattern. A block that lacks a few pixels is scaled up, and weighs less."""
    first = np.array([_first(*each) for each in zip(pattern.shape, bins, shape, strict=True)])
    span, count, weight = np.multiply(shape, bins), math.prod(bins), pattern.weight
    extent = span + 1 - np.mod(bins, 2)
    intensity, measured = (cut(a, first, extent) for a in (pattern.readings, pattern.measured))
    if weight is not None:
        varies = np.array(weight.shape) > 1
        weight = cut(weight, first * varies, np.where(varies, extent, 1))
        weight[weight == 0] = 1
    if count > 1:
        seen = _centred_sums(measured, bins) / count
        recorded = intensity if weight is None else intensity * weight
        photon = (pattern.photon or float(pattern.counts)) * (pattern.signed is None)
        if photon:
            sums = photon * _centred_sums(np.rint(recorded / photon), bins, are_counts=True)
        else:
            sums = _centred_sums(recorded, bins)
        weight = seen if weight is None else _centred_sums(weight * measured, bins) / count
        measured = seen >= MOSTLY
        weight[~measured] = 1
        intensity, weight = sums * measured / weight, None if np.all(weight == 1) else weight
    zoom, sizes, vectors = pattern.shape / span, pattern.pixel_size, pattern.voxel_vectors
    return dataclasses.replace(
        pattern,
        intensity=intensity if pattern.signed is None else intensity.clip(0),
        signed=None if pattern.signed is None else intensity,
        measured=measured,
        weight=weight,
        bins=bins,
        offset=pattern.offset and tuple(np.divide(pattern.offset, bins).tolist()),
        pixel_size=sizes and tuple((sizes * zoom).tolist()),
        voxel_vectors=None if vectors is None else vectors * zoom[:, None],
        read_noise=pattern.read_noise * math.sqrt(count),
    )


def _centred_sums(values: Array, bins: Shape, are_counts: bool = False) -> Array:
    """An even block is centred on a pixel too: it shares those at its ends with its neighbours.

    Counts are shared by the toss of a coin, which leaves them independent Poisson counts.
    """
    rng = np.random.default_rng(0)
    for axis, k in enumerate(bins):
        lines = np.moveaxis(values, axis, 0)
        blocks = lines[: len(lines) // k * k].reshape(-1, k, *lines.shape[1:])
        total = blocks.sum(axis=1, dtype=float)
        if k % 2 == 0:
            ends = lines[::k]
            passed = rng.binomial(ends.astype(np.int64), 0.5) if are_counts else ends / 2
            total += np.diff(passed, axis=0)
        values = np.moveaxis(total, 0, axis)
    return np.ascontiguousarray(values)


def _first(n: int, k: int, m: int) -> int:
    return n // 2 - m // 2 * k - k // 2


def _sizes(n: int, k: int) -> Array:
    """The even lengths with a fast transform, and the longest."""
    longest = n if k == 1 else n // (2 * k) * 2
    fast = {2 * scipy.fft.next_fast_len(half) for half in range(SMALLEST // 2, longest // 2 + 1)}
    return np.array([*sorted(m for m in fast if m < longest and m % 11), longest])


def _rings(n: int, k: int, sizes: Array) -> Array:
    """For each pixel, the number of the shortest size that holds it, or else of the longest."""
    first, pixels = np.array([_first(n, k, m) for m in sizes]), np.arange(n)[:, None]
    return np.sum((pixels < first) | (pixels >= first + sizes * k), axis=1).clip(0, len(sizes) - 1)


def _box_sums(values: Array, rings: list[Array]) -> Array:
    """Over each combination of the axes' sizes."""
    for axis, ring in reversed(list(enumerate(rings))):
        starts = np.flatnonzero(np.diff(ring, prepend=-1))
        runs = np.moveaxis(np.add.reduceat(values, starts, axis, float), axis, 0)
        folded = np.zeros((ring.max() + 1, *runs.shape[1:]))
        np.add.at(folded, ring[starts], runs)
        values = np.moveaxis(folded.cumsum(axis=0), 0, axis)
    return values


def _is_whole(pattern: Pattern, sizes: list[Array], rings: list[Array]) -> Array:
    lit = pattern.intensity > 0
    last = (ring[lit.any(other_axes(lit, axis))].max() for axis, ring in enumerate(rings))
    each = (np.arange(len(own)) >= ring for own, ring in zip(sizes, last, strict=True))
    return reduce(np.logical_and.outer, each)


def _floor(pattern: Pattern) -> float:
    """The usual level of the corners, less what their speckles show to be signal.

    In speckles, the covariance of neighbours is nearly the square of the mean.
    """
    widths, means, covariances = [max(2, int(CORNER * n)) for n in pattern.shape], [], []
    for corner in itertools.product(*((slice(w), slice(-w, None)) for w in widths)):
        if (measured := pattern.measured[corner]).any():
            values = pattern.intensity[corner].astype(float)
            means.append(values[measured].mean())
            lines = (((values - means[-1]) * measured).swapaxes(0, k) for k in range(values.ndim))
            covariances += [np.sum(line[1:] * line[:-1]) / measured.sum() for line in lines]
    if not means:
        return 0.0
    return max(float(np.median(means)) - math.sqrt(max(np.mean(covariances), 0)), 0)
