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
"""The noise is estimated from about this many pixels in the middle of a frame."""
RARE = 0.1
"""If under this share of the pixels read 0, a patch of zeros may be a beamstop."""
DEEPEST = 3.5
"""Read noise takes a reading no more than this many standard deviations from zero."""


@dataclass(frozen=True, eq=False)
class Frame:
    """Corrected readings of one to three axes, on their way to becoming a `Pattern`."""

    values: Array
    """The corrected readings, which are zero where unmeasured. They may be negative."""
    measured: Array
    weight: Array | None
    """The response by which the values were divided, with an axis for each of theirs."""
    photon: float | None = None
    """The reading of one photon, if the histogram shows it."""

    def hide(self, pixels: Array) -> None:
        """Mark these pixels as unmeasured, and set their values to zero, in place."""
        self.measured[pixels] = False
        self.values[pixels] = 0

    def lowered(self, level: float) -> "Frame":
        """Give the frame with this level taken off its readings. The two share their `measured`."""
        if not level:
            return self
        return dataclasses.replace(self, values=(self.values - level) * self.measured)

    def unwrapped(self, axes: Shape | None = None) -> "Frame":
        """Give the frame with its corners moved to the middle, along these axes or along all."""
        weight = None if self.weight is None else np.fft.fftshift(self.weight, axes)
        values, measured = (np.fft.fftshift(each, axes) for each in (self.values, self.measured))
        return Frame(values, measured, weight, self.photon)

    def resample(self, first: Array, extent: Shape, offsets: Array) -> None:
        """Move the values by `offsets`, which are fractions of a pixel, in place.

        Only the box of this `extent` that starts at the pixel `first` is moved, with a margin.
        """
        reached = overlap(first - REACH, [length + 2 * REACH for length in extent])
        resample(self.values[reached], self.measured[reached], offsets)

    def cut(self, first: Array, shape: Shape, bins: Shape, *, copy: bool = True) -> "Frame":
        """Crop and bin: give the grid of `shape` blocks that starts at the raw pixel `first`.

        Without `copy`, the result may share its arrays with this frame.
        """
        extent = tuple(length * factor for length, factor in zip(shape, bins, strict=True))
        values = self.values
        measured = self.measured
        if copy or first.any() or extent != values.shape:
            values = cut(values, first, extent)
            measured = cut(measured, first, extent)
        weight = self.weight
        if weight is not None:
            varies = np.array(weight.shape) > 1
            factors = tuple(np.where(varies, bins, 1).tolist())
            weight = cut(weight, first * varies, np.where(varies, extent, 1))
            weight[weight == 0] = 1
            if max(factors) > 1:
                # The variances of a block's pixels add up.
                weight = np.prod(factors) / block_sums(1 / weight, factors)
        values, measured = binned(values, measured, bins)
        return Frame(values, measured, weight, self.photon)

    def pattern_without(
        self, suspects: Array, first: Array, offsets: Array, grid: Grid
    ) -> Pattern | None:
        """Give the pattern on this grid, not resampled, and unmeasured where `suspects` is not 0.

        `first` and `offsets` place the grid, in raw pixels. Gives None if no signal is left.
        """
        shape, bins = grid
        known = self.measured & (suspects == 0)
        part = dataclasses.replace(self, measured=known).cut(first, shape, bins)
        part.hide(~part.measured)
        return part.pattern(offsets / bins) if part.values.max() > 0 else None

    def pattern(self, offset: Array | None = None) -> Pattern:
        """Give the frame as a `Pattern`, whose origin lies `offset` pixels off the middle.

        The pattern takes over the values, and the negative ones are raised to zero in place.
        """
        read_noise = self.read_noise()
        signed = np.maximum(self.values, -DEEPEST * read_noise) if read_noise else None
        np.maximum(self.values, 0, out=self.values)
        intensity = _single_if_exact(self.values)
        pattern = Pattern(
            intensity=intensity,
            measured=np.ascontiguousarray(self.measured),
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
        """Give the standard deviation of the read noise, or 0 if too few readings are negative.

        The readings below zero are one half of the noise of the pixels with no photon.
        """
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


def _single_if_exact(values: Array) -> Array:
    """Give the values in single precision if that loses nothing, and otherwise in double."""
    with np.errstate(over="ignore"):
        exact = all((values[part].astype("f4") == values[part]).all() for part in slabs(values))
    return np.ascontiguousarray(values, np.float32 if exact else np.float64)
