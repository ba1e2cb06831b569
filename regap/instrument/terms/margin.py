"""`margin`: the pattern goes on beyond the detector, so the object needs finer pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.instrument.terms.term import Term

WIDENING = {1: 1.5, 2: 1.5, 3: 1.25}
"""By the number of axes. A volume's pattern falls faster, and its voxels cost more."""
FADING = (0.5, 0.9)
"""Shares of the way to the detector's edge."""


@dataclass(frozen=True, eq=False)
class Margin(Term):
    """z ↦ its middle, which is all that the detector sees. There is nothing to fit."""

    name = "margin"

    shape: Shape = ()
    grid: Shape = ()
    """The object's, and that of its whole pattern."""

    @classmethod
    def around(cls, shape: Shape) -> Self:
        widening = WIDENING[len(shape)]
        halves = (scipy.fft.next_fast_len(round(widening * n / 2), real=True) for n in shape)
        grid = tuple(2 * half + n % 2 for half, n in zip(halves, shape, strict=True))
        return cls(np.zeros(0), shape=shape, grid=grid)

    def apply(self, z: Array) -> Array:
        return recentred(z, self.shape)

    def adjoint(self, slope: Array) -> Array:
        return recentred(slope, self.grid)

    def values(self, unit: float) -> Array:
        return np.subtract(self.grid, self.shape) / 2

    def describe(self, z: Array) -> str:
        finer = np.mean(np.divide(self.grid, self.shape))
        return (
            f"The pattern went on beyond the detector: pixels {finer:.2g} times as fine were used."
        )


def recentred(array: Array, shape: Shape) -> Array:
    """Cut or padded with zeros to `shape`, about pixel n // 2."""
    common = tuple(map(min, array.shape, shape))

    def middle(whole: Shape) -> tuple[slice, ...]:
        firsts = (n // 2 - m // 2 for n, m in zip(whole, common, strict=True))
        return tuple(slice(first, first + m) for first, m in zip(firsts, common, strict=True))

    resized = np.zeros(shape, array.dtype)
    resized[middle(shape)] = array[middle(array.shape)]
    return resized


def resampled(obj: Array, grid: Shape) -> Array:
    """The object on another grid over the same field, with the same Fourier coefficients.

    On the way to a finer grid the highest fade out. The coarse grid made them wrong, as it joins
    opposite edges of the detector, and a fit would keep their phases.
    """
    spectrum = scipy.fft.fftn(obj)
    if grid > obj.shape:
        for nearness in np.ix_(*(2 * abs(np.fft.fftfreq(n)) for n in obj.shape)):
            spectrum *= np.interp(nearness, FADING, (1, 0))
    spectrum = recentred(scipy.fft.fftshift(spectrum), grid)
    return scipy.fft.ifftn(scipy.fft.ifftshift(spectrum), overwrite_x=True)


def resampled_mask(mask: Array, grid: Shape) -> Array:
    """The pixels of the other grid whose middle lies in the mask, or that hold a middle of it."""
    for axis, (n, m) in enumerate(zip(mask.shape, grid, strict=True)):
        carried = mask.take(np.rint(np.arange(m) * n / m).astype(int) % n, axis)
        nearest = np.rint(np.arange(n) * m / n).astype(int) % m
        np.logical_or.at(carried.swapaxes(0, axis), nearest, mask.swapaxes(0, axis))
        mask = carried
    return mask
