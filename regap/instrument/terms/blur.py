"""`blur`: partial coherence, the detector's spread, and the width of its pixels."""

import dataclasses
import functools
from typing import Self

import numpy as np

from regap.arrays import Array, inner
from regap.imaging.convolution import Convolution, pair_sums
from regap.instrument.terms.term import Term

DECONVOLUTION_STEPS = 30


@dataclasses.dataclass(frozen=True, eq=False)
class Blur(Term):
    """A convolution along each axis in turn, with symmetric taps that sum to 1.

    parameters[axis, k − 1] is the tap k pixels away, over the middle one.
    """

    name = "blur"
    lowest = 0.0

    mirrored: bool = False
    """Beyond the grid the pattern is either mirrored, or repeats as that of a sampled object."""

    @classmethod
    def neutral(cls, ndim: int, reach: int) -> Self:
        return cls(np.zeros((ndim, reach)))

    def gaussian(self, widths: Array) -> Self:
        """With Gaussian taps that have these standard deviations, as far as the taps reach."""
        distances = np.arange(1, self.parameters.shape[1] + 1) ** 2
        shapes = np.exp(-distances / (2 * np.geomspace(0.1, 3, 200)[:, None] ** 2))
        variances = 2 * shapes @ distances / (1 + 2 * shapes.sum(axis=1))
        return self.varied(shapes[abs(variances - widths[:, None] ** 2).argmin(axis=1)].round(4))

    @functools.cached_property
    def taps(self) -> list[Array]:
        """For each axis, from the middle tap to the last that is not zero."""
        rows = [np.trim_zeros(np.append(1.0, row), "b") for row in self.parameters]
        return [row / (2 * row.sum() - 1) for row in rows]

    @functools.cached_property
    def _convolution(self) -> Convolution:
        return Convolution(self.taps, "reflect" if self.mirrored else "wrap")

    def apply(self, z: Array) -> Array:
        return self._convolution(z)

    def other_edges(self) -> Self:
        return dataclasses.replace(self, mirrored=not self.mirrored)

    def adjoint(self, slope: Array) -> Array:
        return self.apply(slope)

    def undo(self, intensity: Array, measured: Array) -> Array:
        """Richardson and Lucy's deconvolution, over the measured pixels."""
        tiny = intensity.dtype.type(1e-30)
        seen = self.apply(measured.astype(intensity.dtype)) + tiny
        sharp = np.where(measured, intensity, self.apply(intensity * measured) / seen)
        for _ in range(DECONVOLUTION_STEPS):
            sharp *= self.apply(measured * intensity / (self.apply(sharp) + tiny)) / seen
        return sharp

    def gradient(self, z: Array, slope: Array) -> Array:
        found = np.empty_like(self.parameters)
        if self.mirrored:
            z, slope = np.pad(z, found.shape[1], "symmetric"), np.pad(slope, found.shape[1])
        before = [z]
        for axis, taps in enumerate(self.taps[:-1]):
            before.append(_along(before[-1], taps, axis))
        for axis, taps in reversed(list(enumerate(self.taps))):
            sums = pair_sums(slope, before.pop(), axis, found.shape[1])
            total = taps[0] * sums[0] / 2 + taps[1:] @ sums[1 : len(taps)]
            found[axis] = taps[0] * (sums[1:] - 2 * total)
            slope = _along(slope, taps, axis) if axis else slope
        return found

    def information(self, z: Array, precision: Array) -> Array:
        found = np.empty_like(self.parameters)
        for axis, taps in enumerate(self.taps):
            blurred = _along(z, taps, axis)
            for k in range(found.shape[1]):
                neighbours = _along(z, np.r_[np.zeros(k + 1), 0.5], axis)
                change = (neighbours - blurred).ravel()
                found[axis, k] = 4 * taps[0] ** 2 * inner(precision.ravel() * change, change)
        return found

    @property
    def widths(self) -> list[float]:
        """The standard deviation on each axis, in pixels."""
        return [float(np.sqrt(2 * taps @ np.arange(len(taps)) ** 2)) for taps in self.taps]

    def values(self, unit: float) -> Array:
        lines = [np.concatenate([taps[:0:-1], taps]) for taps in self.taps]
        return functools.reduce(np.multiply.outer, lines)

    def describe(self, z: Array) -> str:
        widths = " x ".join(f"{width:.2f}" for width in self.widths)
        return f"The pattern was blurred by {widths} pixel (standard deviation)."


def _along(z: Array, taps: Array, axis: int) -> Array:
    return Convolution([taps if each == axis else np.ones(1) for each in range(z.ndim)])(z)
