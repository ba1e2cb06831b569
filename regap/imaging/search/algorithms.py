"""One step of each search algorithm.

Their iterate u roams the whole grid, outside both sets. Each step returns the next u, the
estimate of the object (P_M₀ of something, on the whole grid), and that projection's gap.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, norm
from regap.feasibility.sets import Move
from regap.imaging.support import SupportSet

Projection = Callable[[Array], Move]
"""P_M."""


class Advance(NamedTuple):
    iterate: Array
    estimate: Array
    gap: float
    change: float


def hio(u: Array, support: SupportSet, project: Projection, beta: float) -> Advance:
    """Fienup's hybrid input-output: P_M u where that obeys the constraint, else u − β P_M u."""
    y, gap = project(u)
    following = y * -beta
    following += u
    near = y[support.window]
    obeys = support.inside & (near >= 0) if support.kind == "nonnegative" else support.inside
    np.copyto(following[support.window], near, where=obeys)
    return Advance(following, y, gap, norm(following - u))


def raar(u: Array, support: SupportSet, project: Projection, beta: float) -> Advance:
    """Luke's relaxed averaged alternating reflections: β/2 (R_C R_M + I) u + (1 − β) P_M u."""
    y, gap = project(u)
    following = y * ((1 - 2 * beta) / beta)
    following += u
    following[support.window] += support.project(2 * y[support.window] - u[support.window])
    following *= beta
    return Advance(following, y, gap, norm(following - u))


def difference_map(u: Array, support: SupportSet, project: Projection, beta: float) -> Advance:
    """Elser's u + β (P_C f_M − P_M f_C).

    f_M = P_M u + (P_M u − u)/β, and f_C = P_C u − (P_C u − u)/β.
    """
    y, gap = project(u)
    near, own = y[support.window], u[support.window]
    towards_support = u / beta
    towards_support[support.window] += (1 - 1 / beta) * support.project(own)
    estimate = project(towards_support).point
    following = u - beta * estimate
    following[support.window] += beta * support.project(near + (near - own) / beta)
    return Advance(following, estimate, gap, norm(following - u))


ALGORITHMS: dict[str, Callable[[Array, SupportSet, Projection, float], Advance]] = {
    "hio": hio,
    "raar": raar,
    "dm": difference_map,
}
