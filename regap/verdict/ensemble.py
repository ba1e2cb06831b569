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
        """Of an `aligned` image with the first."""
        overlap = abs(complex(np.sum(image * self.reference.conj())))
        return min(1.0, overlap / (norm(image) * norm(self.reference) or 1.0))

    def add(self, image: Array) -> None:
        super().add(image)
        self._power += np.abs(scipy.fft.fftn(image)) ** 2

    def transfer(self, pattern: Pattern, expected: Array, voxel: Array | None = None) -> "Transfer":
        """The PRTF: how well the phases agree, times how well the moduli fit the data.

        Starts that reach one point agree at every frequency, however noisy it is, so the first
        factor alone would say nothing. NaN for a single object.
        """
        shells = Shells.of(pattern.shape, voxel)
        curve = np.full(len(shells.frequency), np.nan)
        if self.count > 1:
            power = shells.sums(self._power) / self.count
            curve = resolution.prtf(self.count, self.total / self.count, power, shells)
            curve *= resolution.explained(expected, pattern, shells.frequency, voxel)
        period = resolution.full_period(shells.frequency, curve - resolution.PRTF_THRESHOLD)
        return Transfer(shells.frequency, curve, period)


class Transfer(NamedTuple):
    frequency: Array
    prtf: Array
    period: float | None


def distance_of(correlations: Iterable[float]) -> float:
    """The median distance of objects of one norm that correlate like this."""
    return float(np.sqrt(2 - 2 * np.median(list(correlations))))
