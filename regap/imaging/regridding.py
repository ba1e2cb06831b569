"""An object and its support on a grid of finer or coarser pixels, over the same field."""

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.pixels import recentred
from regap.imaging.support import SupportSet

FADING = (0.5, 0.9)
"""Shares of the way to the detector's edge."""


def resampled(obj: Array, grid: Shape) -> Array:
    """The object on another grid, with the same Fourier coefficients.

    On the way to a finer grid the highest fade out. The coarse grid made them wrong, as it joins
    opposite edges of the detector, and a fit would keep their phases.
    """
    spectrum = scipy.fft.fftn(obj)
    if grid > obj.shape:
        for nearness in np.ix_(*(2 * abs(np.fft.fftfreq(n)) for n in obj.shape)):
            spectrum *= np.interp(nearness, FADING, (1, 0))
    spectrum = recentred(scipy.fft.fftshift(spectrum), grid)
    return scipy.fft.ifftn(scipy.fft.ifftshift(spectrum), overwrite_x=True)


def carried_support(support: SupportSet, grid: Shape) -> SupportSet:
    """The pixels of the other grid whose middle lies in the support, or that hold one of its."""
    if grid == support.grid:
        return support
    mask = support.mask()
    for axis, (n, m) in enumerate(zip(mask.shape, grid, strict=True)):
        carried = mask.take(np.rint(np.arange(m) * n / m).astype(int) % n, axis)
        nearest = np.rint(np.arange(n) * m / n).astype(int) % m
        np.logical_or.at(carried.swapaxes(0, axis), nearest, mask.swapaxes(0, axis))
        mask = carried
    return SupportSet(mask, support.kind)


def carried(support: SupportSet, point: Array, onto: SupportSet) -> Array:
    """The same object, resampled to the grid of another support and projected on it."""
    whole = support.embed(point)
    if onto.grid != support.grid:
        whole = resampled(whole, onto.grid)
    return onto.project(whole[onto.window]).astype(point.dtype)


def moved(support: SupportSet, point: Array, grid: Shape) -> tuple[SupportSet, Array]:
    """Both, on this grid."""
    onto = carried_support(support, grid)
    return onto, point if onto is support else carried(support, point, onto)
