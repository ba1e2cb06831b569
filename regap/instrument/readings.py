"""A pattern in a model's units, and how far an expected pattern lies from it."""

from functools import cached_property

import numpy as np

from regap.arrays import Array, aligned, chunks, inner
from regap.feasibility.divergences import Divergence, likelihood_term_and_slope
from regap.imaging import backends
from regap.imaging.pattern import Pattern

FAINTEST = 1e-30
"""The least intensity that is divided by."""


class Readings:
    """A pattern's readings b, divided by a model's unit², with the weight w of each pixel.

    The weight is 0 where nothing was measured, and otherwise the pixel's known response.
    """

    def __init__(self, pattern: Pattern, unit: float, dtype: type = np.float32) -> None:
        self.intensity: Array = (pattern.readings / unit**2).astype(dtype, copy=False)
        self.least_offset = max(pattern.least_offset / unit**2, FAINTEST)
        self.weight = weights(pattern, dtype)

    def likelihood(self, expected: Array, offset: float) -> tuple[float, Array]:
        """Give the negative Poisson log-likelihood of the pattern e, and its gradient in e.

        It is Σ w ((e − b) − (b + c) log((e + c)/(b + c))), which is 0 for a perfect fit. c is the
        `offset`, raised if need be so that every b + c is positive.
        """
        c = max(offset, self.least_offset)
        if self._compiles(expected):
            return self._compiled(expected, self.intensity, c, "likelihood")
        value = 0.0
        slope = np.empty(expected.shape, expected.dtype)
        arrays = [array.ravel() for array in (self.intensity, self.weight, expected, slope)]
        for part in chunks(slope.size):
            b, weight, e, out = (array[part] for array in arrays)
            term, rate = likelihood_term_and_slope(e, b, e.dtype.type(c))
            value += inner(weight, term)
            np.multiply(weight, rate, out=out)
        return value, slope

    def shortfall(self, expected: Array, divergence: Divergence) -> tuple[float, Array]:
        """Give the divergence, and the share √(b / expected) − 1 by which each modulus falls short.

        The share is 0 on unmeasured pixels.
        """
        if self._compiles(expected):
            return self._compiled(expected, self.modulus, 0.0, "shortfall", divergence.name)
        ratio = self.modulus / np.sqrt(expected + FAINTEST)
        ratio -= 1
        ratio *= self.weight > 0
        return self.divergence(expected, divergence), ratio

    def divergence(self, expected: Array, divergence: Divergence) -> float:
        """Give the weighted divergence between the pattern `expected` and the readings."""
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
        """The measured moduli √b, with 0 for a negative reading."""
        return np.sqrt(self.intensity.clip(0))

    def _compiles(self, expected: Array) -> bool:
        alike = (expected.shape, expected.dtype) == (self.intensity.shape, self.intensity.dtype)
        return alike and backends.compiles(expected)

    def _compiled(
        self, expected: Array, measured: Array, offset: float, name: str, *variant: str
    ) -> tuple[float, Array]:
        """Run the compiled comparison of this name. It gives a sum, and a value for each pixel."""
        from regap.imaging.compiled.loading import kernel

        inputs = [np.ascontiguousarray(each) for each in (expected, measured, self.weight)]
        out = aligned(expected.shape, expected.dtype)
        run = kernel(f"comparisons.{name}", expected.dtype, *variant)
        return run(*inputs, out, expected.size, offset)[0], out


def weights(pattern: Pattern, dtype: type) -> Array:
    """Give each pixel's weight: 0 if it is unmeasured, and otherwise its known response or 1."""
    known = 1 if pattern.weight is None else pattern.weight
    return np.multiply(pattern.measured, known, dtype=dtype)
