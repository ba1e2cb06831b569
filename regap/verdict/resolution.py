"""How fine a detail can be believed: the Fourier shell correlation (FSC), and the PRTF."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, Shape, norm
from regap.imaging.pattern import Pattern
from regap.result import ShellCorrelation

PRTF_THRESHOLD = 1 / math.e
"""The resolution of several starts ends where their PRTF falls under this."""
LEAST_EXPLAINED = 0.5
"""The resolution of one poor fit ends where its PRTF falls under this.

Beyond that, two objects that agree only share a mistake.
"""
CONE = math.cos(math.radians(30))
"""The frequencies that speak for one direction lie within this angle of it."""


class Shells(NamedTuple):
    """A division of the Fourier coefficients into shells of equal frequency."""

    shell: Array
    """Each coefficient's shell, in the FFT's order. One past the last marks those left out."""
    frequency: Array
    """The frequency in the middle of each shell, in cycles per unit of length."""

    @classmethod
    def of(
        cls,
        shape: Shape,
        voxel: Array | None = None,
        band: Sequence[float] | None = None,
        direction: int | None = None,
    ) -> "Shells":
        """Divide the Fourier coefficients of a grid of this shape into shells.

        Row i of `voxel` is one step along axis i, and sets the unit of length. Shells are as thick
        as the coarsest axis samples, and end at the highest frequency that an axis has, times its
        `band`. With a `direction`, which is 0, 1 or 2 for x, y or z, they keep only a cone around
        it.
        """
        reciprocal = np.linalg.inv(np.eye(len(shape)) if voxel is None else voxel)
        lengths = np.linalg.norm(reciprocal, axis=0)
        band = band or (1.0,) * len(shape)
        thickness = float(max(lengths / shape))
        count = math.floor(max(lengths * band) / 2 / thickness + 1e-9) + 1
        axes = np.ix_(*(scipy.fft.fftfreq(n).astype(np.float32) for n in shape))
        # The Cartesian components of each coefficient's frequency, in shells.
        components = [
            sum(np.float32(r / thickness) * f for r, f in zip(row, axes, strict=True))
            for row in reciprocal
        ]
        radius = np.sqrt(sum(component**2 for component in components))
        index = np.minimum(np.rint(radius), count).astype(np.int32)
        for frequency, share in zip(axes, band, strict=True):
            index = np.where(2 * abs(frequency) <= share, index, np.int32(count))
        if direction is not None:
            index[abs(components[direction]) < CONE * radius] = count
        return cls(index, np.arange(count) * thickness)

    def sums(self, values: Array | None = None) -> Array:
        """Sum the values over each shell. Without values, count each shell's coefficients."""
        weights = None if values is None else values.ravel()
        return np.bincount(self.shell.ravel(), weights, len(self.frequency) + 1)[:-1]

    def ratio(self, above: Array, below: Array) -> Array:
        """Divide one sum over the shells by another, with NaN where the second is not positive."""
        return above / np.where(below > 0, below, np.nan)


def shell_correlation(first: Array, second: Array, shells: Shells) -> ShellCorrelation:
    """Give the Fourier shell correlation of two aligned objects, with its half-bit threshold.

    The correlation is Re Σ A B̄ / √(Σ|A|² Σ|B|²) over each shell. The threshold is van Heel's.
    """
    a = scipy.fft.fftn(first / (norm(first) or 1))
    b = scipy.fft.fftn(second / (norm(second) or 1))
    power = np.sqrt(shells.sums(abs(a) ** 2) * shells.sums(abs(b) ** 2))
    correlation = shells.ratio(shells.sums((a * b.conj()).real), power)
    root = np.sqrt(np.maximum(shells.sums(), 1))
    threshold = (0.2071 + 1.9102 / root) / (1.2071 + 0.9102 / root)
    return ShellCorrelation(shells.frequency, correlation, threshold)


def explained_share(
    expected: Array,
    pattern: Pattern,
    frequency: Array,
    voxel: Array | None = None,
    direction: int | None = None,
) -> Array:
    """Give the share of the signal that the fit explains in the shell at each frequency.

    It is 1 − 2 Σ(√expected − √b)² / Σb, and not under 0. The phases are taken to be as wrong as the
    moduli, which gives the 2. `voxel` and `direction` are those of `Shells.of`.
    """
    peak = pattern.intensity.max()
    shells = Shells.of(pattern.shape, voxel, direction=direction)
    fitted = np.sqrt(expected / peak, dtype=np.float32)
    measured = np.sqrt(pattern.intensity / peak, dtype=np.float32)
    residual = scipy.fft.ifftshift(np.square(fitted - measured) * pattern.measured)
    share = shells.ratio(shells.sums(residual), shells.sums(scipy.fft.ifftshift(measured**2)))
    return np.interp(frequency, shells.frequency, np.maximum(1 - 2 * share, 0))


def prtf(images: int, mean: Array, power: Array, shells: Shells) -> Array:
    """Give how well the phases of so many aligned `images` agree in each shell, from 0 to 1.

    Its square is the power of their `mean` over their mean `power`, less the 1 / images that chance
    gives, and rescaled. `power` is the mean over the images of each shell's Σ|X|².
    """
    coherent = shells.ratio(shells.sums(abs(scipy.fft.fftn(mean)) ** 2), power)
    return np.sqrt(np.maximum(images * coherent - 1, 0) / (images - 1))


def full_period(frequency: Array, margin: Array) -> float | None:
    """Give the resolution as a full period, from a curve's `margin` over its threshold.

    It is 1 / the frequency at which the margin turns negative for two shells in a row, or in the
    last one. If it never does, the highest frequency counts. Returns None if there is no shell to
    go by.
    """
    known = np.isfinite(margin) & (frequency > 0)
    frequency = frequency[known]
    margin = margin[known]
    if not frequency.size:
        return None
    under = margin < 0
    falls = np.flatnonzero(under & np.append(under[1:], True))
    if not falls.size:
        return float(1 / frequency[-1])
    if falls[0] == 0:
        return float(1 / frequency[0])
    pair = [falls[0], falls[0] - 1]
    return float(1 / np.interp(0, margin[pair], frequency[pair]))
