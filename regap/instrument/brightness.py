"""The pixels that hold the signal. In a mean over all pixels, the faint ones outvote them."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import sample
from regap.instrument.noise import Noise

SHARE = 0.9
"""Of the photons."""
BEYOND_NOISE = 4
"""Standard deviations."""


def likely_mean(b: Array, expected: Array, noise: Noise, weight: Array | None) -> Array:
    """The fit, unless a pixel reads far more. To go by b would favour what noise has raised."""
    return np.maximum(expected, b - BEYOND_NOISE * np.sqrt(noise.variance(b, weight)))


class Bright(NamedTuple):
    """The brightest pixels that together hold `SHARE` of the photons."""

    places: Array
    """In the flattened pattern."""
    pattern: Pattern
    """These pixels, in a line."""
    variance: Array

    @classmethod
    def of(cls, pattern: Pattern, expected: Array, noise: Noise) -> "Bright":
        # Fainter pixels than this hold too little to be needed, even all together.
        faint = np.sort(sample(expected), axis=None)
        spare = (1 - SHARE) / 2 * float(pattern.intensity.mean(dtype=float)) * faint.size
        least = faint[np.cumsum(faint, dtype=float) < spare].max(initial=0)
        index = np.flatnonzero(
            ((expected > least) | (pattern.intensity > least)) & pattern.measured
        )
        b, e = (each.flat[index].astype(float) for each in (pattern.intensity, expected))
        mean = likely_mean(b, e, noise, pattern.weights(lambda whole: whole.flat[index]))
        order = np.argsort(-mean)
        wanted = SHARE * pattern.intensity.sum(dtype=float)
        kept = order[: np.searchsorted(np.cumsum(b[order]), wanted) + 1]
        index, weight = index[kept], pattern.weights(lambda whole: whole.flat[index[kept]])
        line = Pattern(b[kept], np.ones(kept.size, bool), (), weight=weight)
        return cls(index, line, noise.variance(mean[kept], weight))

    def misfit(self, expected: Array, unit: float = 1.0) -> float:
        """The mean of (b − expected)² / variance. `expected` is in units of `unit`."""
        residual = self.pattern.intensity - expected.flat[self.places].astype(float) * unit
        noisy = self.variance > 0
        return float(np.mean(residual[noisy] ** 2 / self.variance[noisy])) if noisy.any() else 0.0

    @property
    def scatter(self) -> float:
        """The standard deviation that noise gives the misfit."""
        return math.sqrt(2 / self.places.size)
