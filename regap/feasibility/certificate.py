"""The proof that a point is interior to a set of moduli."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from regap.arrays import Array, inner
from regap.feasibility.divergences import POISSON, Divergence
from regap.feasibility.roots import last_true
from regap.feasibility.sets import Certificate

Pieces = Callable[[], Iterable[tuple[Array, Array, Array]]]
"""Gives the measured pixels, a piece at a time: moduli a, measured moduli s, weights; float64."""

SUMMATION_ERROR = 1e-12
"""The share of ε that is kept in hand against rounding in the sum over the pixels."""


def certify_moduli(pieces: Pieces, divergence: Divergence, epsilon: float) -> Certificate:
    """Give the divergence d, and the radius of a ball about the point that lies in M_ε.

    The radius is the largest ρ with d + ‖f′(a)‖ρ + ½ρ² max(0, f″) ≤ ε. The maximum is over all
    pixels and over [max(a − ρ, 0), a + ρ]. A change of norm ρ in the pixels changes their moduli by
    no more, so by Taylor's theorem it stays in M_ε.
    """
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        value = 0.0
        squared_slope = 0.0
        curvature = 0.0
        for a, s, weight in pieces():
            value += inner(weight, divergence.term(a, s))
            if value < epsilon:
                squared_slope += inner(weight, divergence.slope(a, s) ** 2)
                curvature = divergence.curvature(a, s).max(initial=curvature)
        slack = epsilon * (1 - SUMMATION_ERROR) - value
        if not (slack > 0 and math.isfinite(squared_slope + curvature)):
            return Certificate(value, 0.0)

        slope = math.sqrt(squared_slope)
        reach = slope + math.sqrt(squared_slope + 2 * curvature * slack)
        ceiling = 2 * slack / reach if reach else slack ** (1 / divergence.degree)
        # Only pixels that can reach the largest curvature matter to the search for ρ.
        rivals = []
        for a, s, _ in pieces():
            keep = _steepest(divergence, a, s, ceiling) > curvature
            rivals.append((a[keep], s[keep]))
        a, s = (np.concatenate(arrays) for arrays in zip(*rivals, strict=True))

        def fits(rho: float) -> bool:
            steepest = _steepest(divergence, a, s, rho).max(initial=curvature)
            return bool(slope * rho + rho * rho * steepest / 2 <= slack)

        return Certificate(value, float(last_true(fits, ceiling)))


def _steepest(divergence: Divergence, a: Array, s: Array, rho: float) -> Array:
    """Give the largest f″ within ρ of a. For `poisson` f″ falls with r, and has a pole at 0."""
    if divergence is POISSON:
        return np.where((a > rho) | (s == 0), divergence.curvature(a - rho, s), np.inf)
    return divergence.curvature(a + rho, s)
