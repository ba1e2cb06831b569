"""What the objects of several starts say together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, norm
from regap.imaging.alignment import Average
from regap.imaging.pattern import Pattern
from regap.verdict import resolution
from regap.verdict.resolution import Shells


class PhaseAverage(Average):
    """An average that also knows how well the phases of its objects agree."""

    def __init__(self, reference: Array) -> None:
        super().__init__(reference)
        self._power = np.abs(scipy.fft.fftn(self.reference)) ** 2

    def correlation(self, image: Array) -> float:
        """Give the correlation, from 0 to 1, of an `aligned` image with the first object."""
        overlap = abs(complex(np.sum(image * self.reference.conj())))
        return min(1.0, overlap / (norm(image) * norm(self.reference) or 1.0))

    def add(self, image: Array) -> None:
        """Add an `aligned` image to the mean, and its power spectrum to the sum of those."""
        super().add(image)
        self._power += np.abs(scipy.fft.fftn(image)) ** 2

    def transfer(self, pattern: Pattern, expected: Array, voxel: Array | None = None) -> "Transfer":
        """Give the PRTF: how well the phases agree, times how well the moduli fit the data.

        Starts that reach one point agree at every frequency, however noisy it is, so the first
        factor alone would say nothing. The curve is NaN for a single object.
        """
        shells = Shells.of(pattern.shape, voxel)
        curve = np.full(len(shells.frequency), np.nan)
        if self.count > 1:
            power = shells.sums(self._power) / self.count
            curve = resolution.prtf(self.count, self.total / self.count, power, shells)
            curve *= resolution.explained_share(expected, pattern, shells.frequency, voxel)
        period = resolution.full_period(shells.frequency, curve - resolution.PRTF_THRESHOLD)
        return Transfer(shells.frequency, curve, period)


class Transfer(NamedTuple):
    """The phase retrieval transfer function (PRTF) at each shell's frequency."""

    frequency: Array
    prtf: Array
    period: float | None
    """The full period at which the PRTF falls under 1/e, or None if it is not known."""


def median_distance(correlations: Iterable[float]) -> float:
    """Give the relative distance √(2 − 2c) of two objects of equal norm, for the median c.

    c is their correlation.
    """
    return float(np.sqrt(2 - 2 * np.median(list(correlations))))
