"""A pattern in a model's units, and how far an expected pattern lies from it."""

from functools import cached_property

import numpy as np

from regap.arrays import Array, chunks, inner
from regap.feasibility.divergences import Divergence
from regap.imaging.pattern import Pattern

FAINTEST = 1e-30
"""The least intensity that is divided by."""


class Readings:
    """b and its weights: 0 where unmeasured, else the known response of the pixel."""

    def __init__(self, pattern: Pattern, unit: float, dtype: type = np.float32) -> None:
        self.intensity: Array = (pattern.intensity / unit**2).astype(dtype, copy=False)
        self.weight = weights(pattern, dtype)

    def likelihood(self, expected: Array, offset: float) -> tuple[float, Array]:
        """Σ w ((e − b) − (b + c) log((e + c)/(b + c))), and its gradient in e."""
        c, value = max(offset, FAINTEST), 0.0
        slope = np.empty_like(expected)
        arrays = [array.ravel() for array in (self.intensity, self.weight, expected, slope)]
        for part in chunks(slope.size):
            b, weight, e, out = (array[part] for array in arrays)
            raised = b + c
            ratio = (e + c) / raised
            excess = ratio - 1
            value += inner(weight * raised, excess - np.log(ratio))
            np.multiply(weight, excess / ratio, out=out)
        return value, slope

    def divergence(self, expected: Array, divergence: Divergence) -> float:
        arrays = [array.ravel() for array in (expected, self.modulus, self.weight)]
        total = 0.0
        with np.errstate(divide="ignore"):
            for part in chunks(expected.size):
                e, s, weight = (array[part] for array in arrays)
                term = divergence.term(np.sqrt(e), s)
                total += inner(weight ** (divergence.degree // 2), term)
        return total

    @cached_property
    def modulus(self) -> Array:
        return np.sqrt(self.intensity)


def weights(pattern: Pattern, dtype: type) -> Array:
    known = 1 if pattern.weight is None else pattern.weight
    return np.multiply(pattern.measured, known, dtype=dtype)
