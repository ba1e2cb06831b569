"""An expected pattern against a measured one, with a weight for each pixel.

Both kernels take the same arguments, and return their sum as the only item of a tuple.
"""

from typing import Any

import numpy as np

from regap.feasibility.divergences import DIVERGENCES, likelihood_term_and_slope
from regap.feasibility.pointwise import ONE, TINY, ZERO
from regap.imaging.compiled.kernels.language import ADDRESS, FLOAT, INTEGER, after, at

CHUNK = 4096
"""This many pixels are summed in the working precision. Their sums are added in double."""
ARGUMENT_TYPES = (ADDRESS, ADDRESS, ADDRESS, ADDRESS, INTEGER, FLOAT)


def likelihood(number: Any) -> tuple[Any, ...]:
    """Make the kernel that sums the negative log-likelihood, and stores its gradient."""

    def run(
        expected: int, measured: int, weight: int, slopes: int, count: int, offset: float
    ) -> tuple[float]:
        total = 0.0
        c = number(offset)
        for first in range(0, count, CHUNK):
            e = after(at(expected, number), first)
            b = after(at(measured, number), first)
            w = after(at(weight, number), first)
            out = after(at(slopes, number), first)
            value = number(0)
            for i in range(min(CHUNK, count - first)):
                term, slope = likelihood_term_and_slope(e[i], b[i], c)
                value += w[i] * term
                out[i] = w[i] * slope
            total += value
        return (total,)

    return run, ARGUMENT_TYPES


def shortfall(number: Any, divergence: str) -> tuple[Any, ...]:
    """Make the kernel that sums the divergence, and stores √(b / expected) − 1 where measured."""
    term = DIVERGENCES[divergence].term
    squares_weight = DIVERGENCES[divergence].degree == 4

    def run(
        expected: int, modulus: int, weight: int, ratios: int, count: int, _: float
    ) -> tuple[float]:
        total = 0.0
        for first in range(0, count, CHUNK):
            e = after(at(expected, number), first)
            s = after(at(modulus, number), first)
            w = after(at(weight, number), first)
            out = after(at(ratios, number), first)
            value = number(0)
            for i in range(min(CHUNK, count - first)):
                r = np.sqrt(e[i] + TINY)
                goal = s[i]
                share = w[i]
                value += (share * share if squares_weight else share) * term(r, goal)
                out[i] = goal / r - ONE if share > ZERO else ZERO
            total += value
        return (total,)

    return run, ARGUMENT_TYPES
