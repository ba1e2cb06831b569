"""What the objects of several starts say together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, norm
from regap.imaging.alignment import align
from regap.imaging.pattern import Pattern
from regap.verdict import resolution
from regap.verdict.resolution import Shells


class Average:
    """The mean of objects, each aligned to the first."""

    def __init__(self, reference: Array) -> None:
        self._scale = float(np.abs(reference).max()) or 1.0
        self._reference = reference / self._scale
        self._total, self._count = self._reference.copy(), 1
        self._power = np.abs(scipy.fft.fftn(self._reference)) ** 2

    def aligned(self, image: Array) -> tuple[Array, float]:
        """The image as `add` takes it, and its correlation with the first."""
        image = align(image / self._scale, self._reference)
        overlap = abs(complex(np.sum(image * self._reference.conj())))
        return image, min(1.0, overlap / (norm(image) * norm(self._reference) or 1.0))

    def add(self, image: Array) -> None:
        self._total += image
        self._power += np.abs(scipy.fft.fftn(image)) ** 2
        self._count += 1

    def mean(self) -> Array:
        return self._total * (self._scale / self._count)

    def transfer(self, pattern: Pattern, expected: Array, voxel: Array | None = None) -> "Transfer":
        """The PRTF: how well the phases agree, times how well the moduli fit the data.

        Starts that reach one point agree at every frequency, however noisy it is, so the first
        factor alone would say nothing. NaN for a single object.
        """
        shells = Shells.of(pattern.shape, voxel)
        curve = np.full(len(shells.frequency), np.nan)
        if self._count > 1:
            power = shells.sums(self._power) / self._count
            curve = resolution.prtf(self._count, self._total / self._count, power, shells)
            curve *= np.maximum(resolution.explained(expected, pattern, shells), 0)
        period = resolution.full_period(shells.frequency, curve - resolution.PRTF_THRESHOLD)
        return Transfer(shells.frequency, curve, period)


class Transfer(NamedTuple):
    frequency: Array
    prtf: Array
    period: float | None


def distance_of(correlations: Iterable[float]) -> float:
    """The median distance of objects of one norm that correlate like this."""
    return float(np.sqrt(2 - 2 * np.median(list(correlations))))
