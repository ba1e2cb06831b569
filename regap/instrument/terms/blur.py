"""`blur`: partial coherence, the detector's spread, and the width of its pixels."""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from regap.arrays import Array, Shape, inner, other_axes
from regap.imaging.convolution import Convolution, pair_sums
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import recentred, window_shape
from regap.imaging.support import SupportSet
from regap.instrument.terms.term import Regridding, Term

if TYPE_CHECKING:
    from regap.instrument.noise import Noise

DECONVOLUTION_STEPS = 30
REACH = (2, 8)
"""The least and the most pixels that the taps reach.

A blur much wider than a speckle leaves nothing to solve.
"""
SAMPLED_PIXELS = 1 << 20
"""A guess looks at this many pixels about the origin."""
DEEPEST = 500
"""This many of the deepest minima bound the widths."""
SIGNIFICANT = 3
"""A minimum's true mean may lie this many standard deviations above its reading."""
SHARP = 0.16
"""A pattern whose minima allow no blur of this many pixels has none that is worth a guess."""
WIDEST = 1.5
"""The widest blur that is guessed, in pixels."""
LEAST_GUESS = 0.3
"""A blur of fewer pixels needs no guess, since it leaves the object near enough for a fit."""
WIDER = 1.15
"""For the same reason, a guess must be this many times as wide as the model's own blur."""
FLATTEST = 0.02
"""The least fall from the middle tap to the next, as a share of it."""
UNSEEN = 0.2
"""A blur narrower than this share of a block says nothing of the pixels within it.

The blocks' own width is known no better.
"""


@dataclasses.dataclass(frozen=True, eq=False)
class Blur(Term):
    """A convolution along each axis in turn, with symmetric taps that sum to 1.

    The taps are a point plus boxes, so they never rise away from the middle.
    parameters[axis, k − 1] is the height of the box that reaches k pixels, over the point's.
    """

    name = "blur"
    order = 1
    lowest = 0.0
    mixes = True

    mirrored: bool = False
    """Whether the pattern is mirrored beyond the grid. If not, it repeats, as a DFT does."""

    @classmethod
    def neutral(cls, shape: Shape, support: SupportSet) -> Self:
        """Give no blur, with taps that reach about as far as a speckle is wide."""
        speckle = round(max(np.divide(support.grid, support.inside.shape)))
        reach = min(np.clip(speckle, *REACH), min(shape) // 2)
        return cls(np.zeros((len(shape), reach)))

    @classmethod
    def is_evident(cls, pattern: Pattern, noise: "Noise") -> bool:
        """Tell whether even the deepest minima are filled, which a phase could mimic in part."""
        return not pattern.real and math.hypot(*widths_from_minima(pattern, noise)) >= LEAST_GUESS

    def guessed(self, pattern: Pattern, noise: "Noise", unit: float) -> Self | None:
        """Guess a Gaussian blur from the depth of the minima, if it is clearly wider than this."""
        widths = widths_from_minima(pattern, noise)
        is_wider = math.hypot(*widths) >= max(LEAST_GUESS, WIDER * math.hypot(*self.widths))
        return self.gaussian(widths) if is_wider else None

    @classmethod
    def known(cls, pattern: Pattern, unit: float) -> Self | None:
        """Give the blur that summing pixels in blocks has caused, or None if none were summed."""
        if max(pattern.bins or (1,)) == 1:
            return None
        variances = _block_variances(pattern)
        # The taps (t, 1, t) have the variance 2t / (1 + 2t). The next ones start at zero.
        neighbours = variances / (2 - 2 * variances)
        return cls(_boxes(np.column_stack([neighbours, np.zeros_like(neighbours)])))

    def regridded(self, change: Regridding) -> Self | None:
        """Give a Gaussian blur of the same true width, with that of the new grid's blocks added."""
        if np.all(change.field == 1):
            return self
        own = np.maximum(np.square(self.widths) - _block_variances(change.old), 0)
        if own.max() < UNSEEN**2 and change.field.max() > 1:
            return None
        widths = np.sqrt(own * change.field**2 + _block_variances(change.new))
        reach = np.clip(math.ceil(3 * widths.max()), REACH[0], min(change.new.shape) // 2)
        wide = dataclasses.replace(self, parameters=np.zeros((len(widths), reach)))
        return wide.gaussian(widths)

    def gaussian(self, widths: Array) -> Self:
        """Give a blur with Gaussian taps whose standard deviations are `widths`, in pixels.

        Sampling and cutting off a Gaussian change its variance, so the nearest of many is chosen.
        """
        distances = np.arange(1, self.parameters.shape[1] + 1) ** 2
        scales = np.geomspace(0.1, max(3, 2 * widths.max()), 200)
        shapes = np.exp(-distances / (2 * scales[:, None] ** 2))
        variances = 2 * shapes @ distances / (1 + 2 * shapes.sum(axis=1))
        nearest = abs(variances - widths[:, None] ** 2).argmin(axis=1)
        return self.varied(_boxes(shapes[nearest].round(4)))

    @functools.cached_property
    def taps(self) -> list[Array]:
        """The taps on each axis, from the middle one to the last that is not zero."""
        heights = np.cumsum(self.parameters[:, ::-1], axis=1)[:, ::-1]
        rows = [np.trim_zeros(np.append(1 + row[0], row), "b") for row in heights]
        return [row / (2 * row.sum() - row[0]) for row in rows]

    @functools.cached_property
    def _convolution(self) -> Convolution:
        return Convolution(self.taps, "reflect" if self.mirrored else "wrap")

    def apply(self, z: Array) -> Array:
        """Convolve z with the taps."""
        return self._convolution(z)

    @property
    def periodic_taps(self) -> list[Array] | None:
        """The taps, unless the pattern is mirrored beyond the grid."""
        return None if self.mirrored else self.taps

    def alternatives(self) -> list[Self]:
        """List the same blur with the other rule for what lies beyond the grid."""
        return [dataclasses.replace(self, mirrored=not self.mirrored)]

    def adjoint(self, slope: Array) -> Array:
        """Convolve `slope` with the taps, since a symmetric blur is its own transpose."""
        return self.apply(slope)

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Deconvolve the measured pixels by Richardson and Lucy's method."""
        tiny = intensity.dtype.type(1e-30)
        seen = self.apply(measured.astype(intensity.dtype)) + tiny
        sharp = np.where(measured, intensity, self.apply(intensity * measured) / seen)
        for _ in range(DECONVOLUTION_STEPS):
            sharp *= self.apply(measured * intensity / (self.apply(sharp) + tiny)) / seen
        return sharp

    def gradient(self, z: Array, slope: Array) -> Array:
        """Give the derivative of Σ slope · apply(z) in the height of each box.

        For each axis, z is blurred along the earlier axes and `slope` along the later ones. Their
        correlation along that axis is then the derivative in its taps.
        """
        found = np.empty_like(self.parameters)
        reach = found.shape[1]
        if self.mirrored:
            z = np.pad(z, reach, "symmetric")
            slope = np.pad(slope, reach)
        before = [z]
        for axis, taps in enumerate(self.taps[:-1]):
            before.append(_convolve_axis(before[-1], taps, axis))
        for axis, taps in reversed(list(enumerate(self.taps))):
            sums = pair_sums(slope, before.pop(), axis, reach)
            # The taps sum to 1, so what a box gains is taken from all of them.
            total = taps[0] * sums[0] / 2 + taps[1:] @ sums[1 : len(taps)]
            boxes = np.cumsum(sums[1:] - 2 * total) + sums[0] / 2 - total
            found[axis] = boxes * self._point(axis)
            if axis > 0:
                slope = _convolve_axis(slope, taps, axis)
        return found

    def information(self, z: Array, precision: Array) -> Array:
        """Give the Fisher information of each box's height, ignoring the blur on other axes."""
        found = np.empty_like(self.parameters)
        for axis, taps in enumerate(self.taps):
            blurred = _convolve_axis(z, taps, axis)
            for k in range(found.shape[1]):
                width = 2 * k + 3
                change = (_convolve_axis(z, np.full(k + 2, 1 / width), axis) - blurred).ravel()
                scale = (width * self._point(axis)) ** 2
                found[axis, k] = scale * inner(precision.ravel() * change, change)
        return found

    def _point(self, axis: int) -> float:
        """Give the point's share of the light on this axis. The boxes hold the rest."""
        heights = self.parameters[axis]
        return 1 / (1 + float(heights @ (2 * np.arange(heights.size) + 3)))

    @property
    def widths(self) -> list[float]:
        """The blur's standard deviation on each axis, in pixels."""
        return [float(np.sqrt(2 * taps @ np.arange(len(taps)) ** 2)) for taps in self.taps]

    def values(self, unit: float) -> Array:
        """Give the whole kernel, which sums to 1."""
        lines = [np.concatenate([taps[:0:-1], taps]) for taps in self.taps]
        return functools.reduce(np.multiply.outer, lines)

    def restored(self, values: Array, unit: float) -> Self:
        """Give the blur whose taps are the sums of a stored kernel over the other axes."""
        taps = np.zeros((values.ndim, max(self.parameters.shape[1], max(values.shape) // 2)))
        for axis, n in enumerate(values.shape):
            line = values.sum(other_axes(values, axis))[n // 2 :]
            taps[axis, : n // 2] = line[1:] / line[0]
        return dataclasses.replace(self, parameters=_boxes(taps))

    def describe(self, z: Array) -> str:
        """Say how wide the blur is on each axis."""
        widths = " x ".join(f"{width:.2f}" for width in self.widths)
        return f"The pattern was blurred by {widths} pixel (standard deviation)."


def widths_from_minima(pattern: Pattern, noise: "Noise") -> Array:
    """Give the largest blur on each axis, in pixels, whose undoing leaves no pixel negative.

    Between its speckles a coherent pattern falls to zero. A blur of variance σ² raises each pixel
    by σ²/2 times its second difference, so the deepest minima bound σ, and closely. The widths are
    zero unless they come to between `SHARP` and `WIDEST`.
    """
    ndim = len(pattern.shape)
    middle = window_shape(pattern.shape, SAMPLED_PIXELS)
    b = recentred(pattern.intensity, middle).astype(float)
    usable = scipy.ndimage.minimum_filter(recentred(pattern.measured, middle), 3, mode="constant")
    rises = [((np.roll(b, 1, axis) + np.roll(b, -1, axis)) / 2 - b)[usable] for axis in range(ndim)]
    most = b[usable] + noise.photon
    most += SIGNIFICANT * np.sqrt(noise.variance(most))
    with np.errstate(over="ignore"):  # A zero with no noise is infinitely deep, and allows no blur.
        depths = np.transpose(rises / np.maximum(most, np.finfo(float).tiny))
    deepest = depths[np.argsort(-depths.sum(axis=1))[:DEEPEST]]
    if not (deepest.size and 1 / WIDEST**2 < deepest[0].sum() < 1 / SHARP**2):
        return np.zeros(ndim)
    fits = {"type": "ineq", "fun": lambda widths: 1 - deepest @ widths**2}
    start = np.full(ndim, SHARP)
    bounds = [(0, WIDEST)] * ndim
    return scipy.optimize.minimize(lambda w: -w.sum(), start, bounds=bounds, constraints=fits).x


def _boxes(taps: Array) -> Array:
    """Turn the outer taps, as shares of the middle one, into box heights. A dip is filled."""
    falls = np.maximum(-np.diff(taps, axis=1, append=0), 0)
    return falls / np.maximum(1 - taps[:, :1], FLATTEST)


def _block_variances(pattern: Pattern) -> Array:
    """Give the variance of a block's pixels about its middle on each axis, in blocks squared.

    For k pixels that is (k² − 1) / 12 pixels squared. An edge that cuts off the share f of a pixel
    adds f (1 − f).
    """
    variances = []
    for count, k in zip(pattern.shape, pattern.bins or (1,) * len(pattern.shape), strict=True):
        cut = (0.5 + (np.arange(count) - count // 2 - 0.5) * k) % 1
        variances.append(((k**2 - 1) / 12 + np.mean(cut * (1 - cut))) / k**2)
    return np.array(variances)


def _convolve_axis(z: Array, taps: Array, axis: int) -> Array:
    return Convolution([taps if each == axis else np.ones(1) for each in range(z.ndim)])(z)
