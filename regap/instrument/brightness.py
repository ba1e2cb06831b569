"""The pixels that hold the signal. In a mean over all pixels, the faint ones outvote them."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import sample
from regap.instrument.noise import Noise

SHARE = 0.9
"""The bright pixels together hold this share of the photons."""
BEYOND_NOISE = 4
"""A reading counts as far above the fit from this many standard deviations on."""


def likely_mean(b: Array, expected: Array, noise: Noise, weight: Array | None) -> Array:
    """Estimate each pixel's true mean: the fit, unless the reading b lies far above it.

    To rank or weight pixels by b itself would favour those that noise has raised.
    """
    return np.maximum(expected, b - BEYOND_NOISE * np.sqrt(noise.variance(b, weight)))


class Bright(NamedTuple):
    """The brightest pixels that together hold `SHARE` of the photons."""

    places: Array
    """Their indices into the flattened pattern."""
    pattern: Pattern
    """Their readings and weights, as a 1-D pattern."""
    variance: Array
    """The variance that noise gives each of them."""

    @classmethod
    def of(cls, pattern: Pattern, expected: Array, noise: Noise) -> "Bright":
        """Choose the measured pixels with the highest `likely_mean`, given the fit `expected`."""
        # Even together, the pixels under `least` hold too little to be needed.
        faint = np.sort(sample(expected), axis=None)
        spare = (1 - SHARE) / 2 * float(pattern.intensity.mean(dtype=float)) * faint.size
        least = faint[np.cumsum(faint, dtype=float) < spare].max(initial=0)
        index = np.flatnonzero(
            ((expected > least) | (pattern.intensity > least)) & pattern.measured
        )
        b = pattern.intensity.flat[index].astype(float)
        e = expected.flat[index].astype(float)
        mean = likely_mean(b, e, noise, pattern.weights(lambda whole: whole.flat[index]))

        order = np.argsort(-mean)
        wanted = SHARE * pattern.intensity.sum(dtype=float)
        kept = order[: np.searchsorted(np.cumsum(b[order]), wanted) + 1]
        places = index[kept]
        weight = pattern.weights(lambda whole: whole.flat[places])
        line = Pattern(b[kept], np.ones(kept.size, bool), (), weight=weight)
        return cls(places, line, noise.variance(mean[kept], weight))

    def misfit(self, expected: Array, unit: float = 1.0) -> float:
        """Give the mean of (b − expected)² / variance over these pixels. Noise alone gives 1.

        `expected` covers the whole pattern, and is in units of `unit`.
        """
        residual = self.pattern.intensity - expected.flat[self.places].astype(float) * unit
        noisy = self.variance > 0
        if not noisy.any():
            return 0.0
        return float(np.mean(residual[noisy] ** 2 / self.variance[noisy]))

    @property
    def scatter(self) -> float:
        """The standard deviation that noise gives the misfit."""
        return math.sqrt(2 / self.places.size)
