"""A corrected raw frame, and how the prepared grid is cut out of it."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import SIGMA_OVER_MEDIAN, Array, Shape
from regap.detector.grid import Grid, binned, block_sums
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import are_whole, cut, overlap, recentred, slabs, window_shape
from regap.imaging.resampling import REACH, resample
from regap.instrument.noise import Noise, estimate_noise

SAMPLED_PIXELS = 1 << 16
RARE = 0.1
"""A share of the pixels."""
DEEPEST = 3.5
"""Standard deviations of the read noise. A reading further below zero is no chance."""


@dataclass(frozen=True, eq=False)
class Frame:
    values: Array
    """Corrected, and zero where unmeasured. They may be negative."""
    measured: Array
    weight: Array | None
    """What the values were divided by, with an axis for each of theirs."""
    photon: float | None = None

    def hide(self, pixels: Array) -> None:
        self.measured[pixels] = False
        self.values[pixels] = 0

    def unwrapped(self, axes: Shape | None = None) -> "Frame":
        """Give the frame with its corners moved to the middle, along these axes or along all."""
        weight = None if self.weight is None else np.fft.fftshift(self.weight, axes)
        values, measured = (np.fft.fftshift(each, axes) for each in (self.values, self.measured))
        return Frame(values, measured, weight, self.photon)

    def resample(self, first: Array, extent: Shape, offsets: Array) -> None:
        """In place, around the box that starts at `first`."""
        reached = overlap(first - REACH, [length + 2 * REACH for length in extent])
        resample(self.values[reached], self.measured[reached], offsets)

    def cut(self, first: Array, shape: Shape, bins: Shape, *, copy: bool = True) -> "Frame":
        """The grid of `shape` blocks that starts at the raw pixel `first`."""
        extent = tuple(length * factor for length, factor in zip(shape, bins, strict=True))
        values, measured, weight = self.values, self.measured, self.weight
        if copy or first.any() or extent != values.shape:
            values, measured = cut(values, first, extent), cut(measured, first, extent)
        if weight is not None:
            varies = np.array(weight.shape) > 1
            factors = tuple(np.where(varies, bins, 1).tolist())
            weight = cut(weight, first * varies, np.where(varies, extent, 1))
            weight[weight == 0] = 1
            if max(factors) > 1:
                # The variances of a block's pixels add up.
                weight = np.prod(factors) / block_sums(1 / weight, factors)
        return Frame(*binned(values, measured, bins), weight, self.photon)

    def without(self, suspects: Array, first: Array, offsets: Array, grid: Grid) -> Pattern | None:
        """The grid as it was recorded, less the non-zero `suspects`; None if no signal is left."""
        known = self.measured & (suspects == 0)
        part = dataclasses.replace(self, measured=known).cut(first, *grid)
        part.hide(~part.measured)
        return part.pattern(offsets / grid[1]) if part.values.max() > 0 else None

    def pattern(self, offset: Array | None = None) -> Pattern:
        """As a Pattern, which takes over the values and raises the negative ones to zero."""
        read_noise = self.read_noise()
        signed = np.maximum(self.values, -DEEPEST * read_noise) if read_noise else None
        np.maximum(self.values, 0, out=self.values)
        pattern = Pattern(
            intensity := _narrowed(self.values),
            np.ascontiguousarray(self.measured),
            center=(),
            weight=self.weight,
            offset=tuple(offset.tolist()) if offset is not None and offset.any() else None,
            read_noise=read_noise,
            signed=None if signed is None else np.ascontiguousarray(signed, intensity.dtype),
            photon=self.photon,
        )
        rounding = 0 if self.weight is None else 4 * float(np.finfo(self.values.dtype).eps)
        return dataclasses.replace(pattern, counts=are_whole(pattern.recorded(), rounding))

    def noise(self) -> Noise:
        """Estimate the noise from the middle of the frame, once, for all that looks for faults."""
        window = window_shape(self.values.shape, SAMPLED_PIXELS)
        values, measured = (recentred(each, window) for each in (self.values, self.measured))
        if not 1e-100 < float(values.max()) < 1e100:
            return Noise("nothing", 0.0)  # A run refuses such a frame.
        if np.mean(values == 0) < RARE:
            # Among lit pixels, a patch of zeros may be a beamstop, whose edge would pass for noise.
            measured &= ~scipy.ndimage.binary_opening(values == 0, np.ones((2,) * values.ndim))
        return estimate_noise(Frame(values, measured, None, self.photon).pattern(), real=False)

    def read_noise(self) -> float:
        """The readings below zero are one half of the noise of the pixels with no photon."""
        below = self.values[self.values < 0].astype(float)
        if below.size < 30:
            return 0.0
        usual = -SIGMA_OVER_MEDIAN * float(np.median(below))
        below = below[below > -DEEPEST * usual]
        if not are_whole(below):
            return float(usual * np.sqrt(np.mean((below / usual) ** 2)))
        zeros = np.count_nonzero((self.values == 0) & self.measured)
        # Rounding adds 1/12 to a variance.
        return float(np.sqrt(max((below**2).sum() / (below.size + zeros / 2) - 1 / 12, 0)))


def _narrowed(values: Array) -> Array:
    """float32 if that loses nothing."""
    with np.errstate(over="ignore"):
        exact = all((values[part].astype("f4") == values[part]).all() for part in slabs(values))
    return np.ascontiguousarray(values, np.float32 if exact else np.float64)
