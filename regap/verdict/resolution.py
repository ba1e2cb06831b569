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
LEAST_EXPLAINED = 0.5
"""The PRTF of one poor fit. Beyond that, two objects that agree only share a mistake."""
CONE = math.cos(math.radians(30))
"""The frequencies that speak for one direction lie within this angle of it."""


class Shells(NamedTuple):
    """Each Fourier coefficient's shell, in the FFT's order. The last shell takes the corners."""

    shell: Array
    frequency: Array

    @classmethod
    def of(
        cls, shape: Shape, voxel: Array | None = None, band: Sequence[float] | None = None,
        direction: int | None = None,
    ) -> "Shells":  # fmt: skip
        """Row i of `voxel` is one step along axis i, and sets the unit of frequency.

        Shells are as thick as the coarsest axis samples, and end at the highest frequency that an
        axis has, times its `band`. With a `direction`, they keep only a cone around it.
        """
        reciprocal = np.linalg.inv(np.eye(len(shape)) if voxel is None else voxel)
        lengths, band = np.linalg.norm(reciprocal, axis=0), band or (1.0,) * len(shape)
        thickness = float(max(lengths / shape))
        count = math.floor(max(lengths * band) / 2 / thickness + 1e-9) + 1
        axes = np.ix_(*(scipy.fft.fftfreq(n).astype(np.float32) for n in shape))
        parts = [sum(np.float32(r / thickness) * f for r, f in zip(row, axes, strict=True))
                 for row in reciprocal]  # fmt: skip
        radius = np.sqrt(sum(part**2 for part in parts))
        index = np.minimum(np.rint(radius), count).astype(np.int32)
        for frequency, share in zip(axes, band, strict=True):
            index = np.where(2 * abs(frequency) <= share, index, np.int32(count))
        if direction is not None:
            index[abs(parts[direction]) < CONE * radius] = count
        return cls(index, np.arange(count) * thickness)

    def sums(self, values: Array | None = None) -> Array:
        weights = None if values is None else values.ravel()
        return np.bincount(self.shell.ravel(), weights, len(self.frequency) + 1)[:-1]

    def ratio(self, above: Array, below: Array) -> Array:
        """NaN in a shell that is empty."""
        return above / np.where(below > 0, below, np.nan)


def shell_correlation(first: Array, second: Array, shells: Shells) -> ShellCorrelation:
    """Re Σ A B̄ / √(Σ|A|² Σ|B|²) for two aligned objects, with van Heel's half-bit threshold."""
    a, b = (scipy.fft.fftn(image / (norm(image) or 1)) for image in (first, second))
    power = np.sqrt(shells.sums(abs(a) ** 2) * shells.sums(abs(b) ** 2))
    correlation = shells.ratio(shells.sums((a * b.conj()).real), power)
    root = np.sqrt(np.maximum(shells.sums(), 1))
    threshold = (0.2071 + 1.9102 / root) / (1.2071 + 0.9102 / root)
    return ShellCorrelation(shells.frequency, correlation, threshold)


def explained(
    expected: Array, pattern: Pattern, frequency: Array, voxel: Array | None = None,
    direction: int | None = None,
) -> Array:  # fmt: skip
    """1 − 2 Σ(√expected − √b)² / Σb in the shell at each frequency, and not under 0.

    The phases are taken to be as wrong as the moduli, which gives the 2.
    """
    peak, shells = pattern.intensity.max(), Shells.of(pattern.shape, voxel, None, direction)
    fitted, measured = (
        np.sqrt(each / peak, dtype=np.float32) for each in (expected, pattern.intensity)
    )
    residual = scipy.fft.ifftshift(np.square(fitted - measured) * pattern.measured)
    share = shells.ratio(shells.sums(residual), shells.sums(scipy.fft.ifftshift(measured**2)))
    return np.interp(frequency, shells.frequency, np.maximum(1 - 2 * share, 0))


def prtf(images: int, mean: Array, power: Array, shells: Shells) -> Array:
    """How well the phases of aligned objects agree: |Σ X|² over Σ|X|², less what chance gives.

    `mean` is the objects' mean, and `power` the mean over them of each shell's Σ|X|².
    """
    coherent = shells.ratio(shells.sums(abs(scipy.fft.fftn(mean)) ** 2), power)
    return np.sqrt(np.maximum(images * coherent - 1, 0) / (images - 1))


def full_period(frequency: Array, margin: Array) -> float | None:
    """1 / the frequency from which `margin` is negative for two shells, or else the last one.

    None if there is no shell to go by.
    """
    known = np.isfinite(margin) & (frequency > 0)
    frequency, margin = frequency[known], margin[known]
    if not frequency.size:
        return None
    under = margin < 0
    falls = np.flatnonzero(under & np.append(under[1:], True))
    if not falls.size or not falls[0]:
        return float(1 / frequency[0 if falls.size else -1])
    pair = [falls[0], falls[0] - 1]
    return float(1 / np.interp(0, margin[pair], frequency[pair]))
