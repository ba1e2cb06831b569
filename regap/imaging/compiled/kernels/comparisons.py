"""An expected pattern against a measured one, with a weight for each pixel."""

from typing import Any

import numpy as np
from numba import types

from regap.feasibility.divergences import DIVERGENCES, likelihood_term_and_slope
from regap.feasibility.pointwise import ONE, TINY, ZERO
from regap.imaging.compiled.kernels.pointers import after

RUN = 4096
"""Pixels that are summed in the working precision."""


def _signature(number: Any) -> tuple[Any, ...]:
    return *[types.CPointer(number)] * 4, types.int64, types.float64


def likelihood(number: Any) -> tuple[Any, ...]:
    def run(
        expected: Any, measured: Any, weight: Any, slopes: Any, count: int, offset: float
    ) -> tuple[float, float]:
        total, c = 0.0, number(offset)
        for first in range(0, count, RUN):
            e, b, w = after(expected, first), after(measured, first), after(weight, first)
            out, value = after(slopes, first), number(0)
            for i in range(min(RUN, count - first)):
                term, slope = likelihood_term_and_slope(e[i], b[i], c)
                value += w[i] * term
                out[i] = w[i] * slope
            total += value
        return total, 0.0

    return run, _signature(number)


def shortfall(number: Any, divergence: str) -> tuple[Any, ...]:
    """The divergence, and √(b / expected) − 1 where the weight is not 0."""
    term, is_squared = DIVERGENCES[divergence].term, DIVERGENCES[divergence].degree == 4

    def run(
        expected: Any, modulus: Any, weight: Any, ratios: Any, count: int, _: float
    ) -> tuple[float, float]:
        total = 0.0
        for first in range(0, count, RUN):
            e, s, w = after(expected, first), after(modulus, first), after(weight, first)
            out, value = after(ratios, first), number(0)
            for i in range(min(RUN, count - first)):
                r, goal, share = np.sqrt(e[i] + TINY), s[i], w[i]
                value += (share * share if is_squared else share) * term(r, goal)
                out[i] = goal / r - ONE if share > ZERO else ZERO
            total += value
        return total, 0.0

    return run, _signature(number)
