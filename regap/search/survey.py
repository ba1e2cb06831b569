"""How much of a pattern holds signal, and how finely it has to be sampled.

Speckles are as wide as the object is small, and the light falls off away from the origin. So a box
around the origin, with its pixels summed in blocks, often holds all that the pattern can tell.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy

from regap.arrays import Array, Shape, other_axes
from regap.imaging.autocorrelation import object_widths
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import block_edges, corner_levels, recentred, window_shape
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise

OVERSAMPLING = 3
"""A speckle keeps at least so many pixels across after binning. Wider pixels would act as more than
a short blur."""
LEAST_BIN = 2
"""A block is at least so many pixels wide. Narrower ones save too little, and their middles lie too
unevenly."""
SAMPLED_PIXELS = 1 << 19
"""The object's size is judged from so many pixels in the middle of the pattern."""
SMALLEST = 32
"""No axis is cropped or binned to fewer pixels than this."""

DRAFT_LOSS = 0.1
"""A draft may lack this share of the signal."""
DRAFT_WIDTH = {1: 64, 2: 32, 3: 12}
"""A draft needs so many pixels across the object, by the number of axes."""
BRIGHT = 0.3
"""A pixel is bright if it holds so many photons."""
BRIGHT_LOSS = 0.02
"""The box of the bright pixels may lack this share of the signal."""
INFORMATIVE = 0.1
"""A speckle with so many photons tells more of the object than it adds noise."""
MOSTLY = 0.9
"""A block counts as measured if this share of its pixels was."""


class Survey:
    """The signal in each box about the origin. A box is given as its shape.

    `widths` are the object's widths, in the pixels of its grid. The tables have an axis for each of
    the pattern's, with an entry for each length that a box may have there.
    """

    def __init__(self, pattern: Pattern, noise: Noise, widths: Array) -> None:
        self._photon = max(noise.photon, noise.read)
        self._speckle = np.array(pattern.shape) / widths
        self._sizes = [_sizes(n) for n in pattern.shape]
        rings = [_rings(n, sizes) for n, sizes in zip(pattern.shape, self._sizes, strict=True)]
        light = _box_sums(pattern.intensity, rings)
        seen = _box_sums(pattern.measured, rings)
        self._pixels = reduce(np.multiply.outer, self._sizes)
        self._is_whole = _is_whole(pattern, self._sizes, rings)
        # An even floor tells nothing of the object, however much of the light it is.
        signal = light - min(_floor(pattern), light.flat[-1] / seen.flat[-1] / 2) * seen
        self._outside = np.maximum(signal.flat[-1] - signal, 0)
        self._total = float(signal.flat[-1])

    @property
    def whole(self) -> Shape:
        """The smallest box beyond which there is no light."""
        return self._least(self._pixels, self._is_whole)

    @property
    def draft(self) -> Shape:
        """The smallest box that holds enough to find the object's outline."""
        least = np.minimum(DRAFT_WIDTH[len(self._sizes)] * self._speckle, self.whole)
        is_enough = self._outside <= DRAFT_LOSS * self._total
        return self._least(self._pixels, is_enough & self._holds(least))

    @property
    def bright(self) -> Shape:
        """The box beyond which pixels have so few photons that only an exact model can use them."""
        is_enough = self._outside <= BRIGHT_LOSS * self._total
        return self._least(self._cost(BRIGHT), is_enough & self._holds(self.draft))

    @property
    def informative(self) -> Shape:
        """The box beyond which even a whole speckle has only a fraction of a photon."""
        cost = self._cost(INFORMATIVE / math.prod(self._speckle))
        return self._least(cost, self._holds(self.bright))

    def at_least(self, lengths: Array) -> Shape:
        """Give the smallest box that has at least these lengths."""
        return self._least(self._pixels, self._holds(lengths))

    def _cost(self, photons: float) -> Array:
        """Give each box a cost that falls while the pixels gained have so many photons each."""
        return self._outside + (photons * self._photon + 1e-30 * self._total) * self._pixels

    def _holds(self, lengths: Array | Shape) -> Array:
        """Tell for each box whether it has at least these lengths."""
        each = (sizes >= length for sizes, length in zip(self._sizes, lengths, strict=True))
        return reduce(np.logical_and.outer, each)

    def _least(self, cost: Array, is_allowed: Array) -> Shape:
        """Give the allowed box of least cost."""
        place = np.unravel_index(np.where(is_allowed, cost, np.inf).argmin(), cost.shape)
        return tuple(int(sizes[k]) for sizes, k in zip(self._sizes, place, strict=True))


def estimate_widths(pattern: Pattern, support: SupportSet | None) -> Array:
    """Give the object's widths in pixels of the pattern's own grid.

    They are those of the `support` if there is one, and are otherwise estimated from the pattern.
    """
    if support is not None:
        return np.array(support.inside.shape)
    middle = window_shape(pattern.shape, SAMPLED_PIXELS)
    part = Pattern(recentred(pattern.intensity, middle), recentred(pattern.measured, middle), ())
    if not part.intensity.any():
        return np.array(pattern.shape)
    return object_widths(part) * pattern.shape / middle


def fast_length(least: float) -> int:
    """Give the shortest even length of at least so many pixels that has a fast transform."""
    return 2 * scipy.fft.next_fast_len(math.ceil(least / 2 - 1e-9), real=True)


def block_counts(shape: Shape, widths: Array, least: Array) -> Shape:
    """Give the number of blocks into which each axis is binned, for an object of these widths.

    The blocks cover the whole axis, so the object keeps its pixels, and only its field of view
    shrinks. That stays at least `least` pixels wide.
    """
    counts = []
    for n, wanted in zip(shape, np.maximum(OVERSAMPLING * widths, least), strict=True):
        count = fast_length(max(wanted, SMALLEST))
        counts.append(count if n >= LEAST_BIN * count else n)
    return tuple(counts)


def choose_crop_and_bins(
    pattern: Pattern, noise: Noise, may_bin: bool = True
) -> tuple[Shape, Shape]:
    """Give the crop and the whole bins, in the pattern's pixels, that keep its bright part."""
    widths = estimate_widths(pattern, None)
    bins = []
    for n, width in zip(pattern.shape, widths, strict=True):
        most = max(int(n // max(OVERSAMPLING * width, SMALLEST)), 1) if may_bin else 1
        # A whole and even number of blocks keeps the size of the object's pixels.
        bins.append(next((k for k in range(most, most // 2, -1) if n % (2 * k) == 0), most))
    blocks = bin_pattern(pattern, tuple(np.floor_divide(pattern.shape, bins).tolist()))
    shape = Survey(blocks, noise.binned(math.prod(bins)), widths).bright
    return tuple(np.multiply(shape, bins).tolist()), tuple(bins)


def crop_pattern(pattern: Pattern, shape: Shape) -> Pattern:
    """Cut a box about the origin out of the pattern."""
    if shape == pattern.shape:
        return pattern
    weight = pattern.weight
    signed = pattern.signed
    if weight is not None:
        weight = recentred(weight, tuple(np.minimum(weight.shape, shape)))
    zoom = np.divide(pattern.shape, shape)
    sizes = pattern.geometry.pixel_size
    if sizes:
        sizes = tuple(np.multiply(sizes, zoom).tolist())
    vectors = pattern.geometry.voxel_vectors
    if vectors is not None:
        vectors = vectors * zoom[:, None]
    return dataclasses.replace(
        pattern,
        intensity=recentred(pattern.intensity, shape),
        signed=None if signed is None else recentred(signed, shape),
        measured=recentred(pattern.measured, shape),
        weight=weight,
        illumination=None,
        halves=_regrid_halves(pattern, crop_pattern, shape),
    ).with_geometry(pixel_size=sizes, voxel_vectors=vectors)


def bin_pattern(pattern: Pattern, shape: Shape) -> Pattern:
    """Sum the whole pattern into this shape of blocks, which need not be whole pixels wide.

    A block that lacks a few pixels is scaled up, and weighs less.
    """
    if shape == pattern.shape:
        return pattern
    bins = np.divide(pattern.shape, shape)
    recorded = pattern.readings if pattern.weight is None else pattern.readings * pattern.weight
    photon = pattern.photon
    if not photon and pattern.counts:
        photon = 1.0
    if photon and pattern.signed is None:
        sums = photon * _block_sums(np.rint(recorded / photon), shape, are_counts=True)
    else:
        sums = _block_sums(recorded, shape)
    seen = _block_sums(pattern.measured, shape) / bins.prod()
    if pattern.weight is None:
        weight = seen
    else:
        weight = _block_sums(pattern.weight * pattern.measured, shape) / bins.prod()
    measured = seen >= MOSTLY
    weight[~measured] = 1
    is_even = np.allclose(weight, 1)
    intensity = sums * measured if is_even else sums * measured / weight
    offset = pattern.offset
    if offset:
        offset = tuple(np.divide(offset, bins).tolist())
    return dataclasses.replace(
        pattern,
        intensity=intensity.clip(0),
        signed=None if pattern.signed is None else intensity,
        measured=measured,
        weight=None if is_even else weight,
        illumination=None,
        halves=_regrid_halves(pattern, bin_pattern, shape),
        bins=tuple(bins.tolist()),
        offset=offset,
        read_noise=pattern.read_noise * math.sqrt(bins.prod()),
    )


def _regrid_halves(
    pattern: Pattern, regrid: Callable[[Pattern, Shape], Pattern], shape: Shape
) -> tuple[Pattern, Pattern] | None:
    """Crop or bin the pattern's two sets of repeats, if it has them."""
    if pattern.halves is None:
        return None
    return regrid(pattern.halves[0], shape), regrid(pattern.halves[1], shape)


def _block_sums(values: Array, shape: Shape, are_counts: bool = False) -> Array:
    """Sum the values in blocks, sharing each pixel that an edge cuts between its two blocks.

    Counts are shared photon by photon at random, which leaves them independent Poisson counts.
    """
    rng = np.random.default_rng(0)
    for axis, count in enumerate(shape):
        if count == values.shape[axis]:
            continue
        edges = block_edges(values.shape[axis], count).clip(0, values.shape[axis])
        whole = np.minimum(edges.astype(int), values.shape[axis] - 1)
        lines = np.moveaxis(values, axis, -1)
        before_the_edge = lines[..., whole] * (edges - whole)
        if are_counts:
            before_the_edge = rng.binomial(lines[..., whole].astype(np.int64), edges - whole)
        sums = np.add.reduceat(lines, whole, -1, float)[..., :-1] + np.diff(before_the_edge)
        values = np.moveaxis(sums, -1, axis)
    return np.ascontiguousarray(values, float)


def _sizes(n: int) -> Array:
    """List the even lengths under `n` that have a fast transform, and `n` itself."""
    fast = {2 * scipy.fft.next_fast_len(half) for half in range(SMALLEST // 2, n // 2 + 1)}
    return np.array([*sorted(m for m in fast if m < n and m % 11), n])


def _rings(n: int, sizes: Array) -> Array:
    """For each pixel of an axis, give the number of the shortest size that holds it."""
    first = n // 2 - sizes // 2
    pixels = np.arange(n)[:, None]
    return np.sum((pixels < first) | (pixels >= first + sizes), axis=1)


def _box_sums(values: Array, rings: list[Array]) -> Array:
    """Give the sum of the values in each box, for every combination of the axes' sizes."""
    for axis, ring in reversed(list(enumerate(rings))):
        starts = np.flatnonzero(np.diff(ring, prepend=-1))
        runs = np.moveaxis(np.add.reduceat(values, starts, axis, float), axis, 0)
        folded = np.zeros((ring.max() + 1, *runs.shape[1:]))
        np.add.at(folded, ring[starts], runs)
        values = np.moveaxis(folded.cumsum(axis=0), 0, axis)
    return values


def _is_whole(pattern: Pattern, sizes: list[Array], rings: list[Array]) -> Array:
    """Tell for each box whether it holds all the pixels that have any light."""
    lit = pattern.intensity > 0
    last = (ring[lit.any(other_axes(lit, axis))].max() for axis, ring in enumerate(rings))
    each = (np.arange(len(own)) >= ring for own, ring in zip(sizes, last, strict=True))
    return reduce(np.logical_and.outer, each)


def _floor(pattern: Pattern) -> float:
    """Give the usual level of the corners, less what their speckles show to be signal."""
    level, speckles = corner_levels(pattern.intensity, pattern.measured)
    return max(level - speckles, 0)
