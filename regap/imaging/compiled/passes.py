"""The passes of the surface and exact steps, each as one loop."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from regap.arrays import Array
from regap.feasibility.divergences import Divergence
from regap.feasibility.moduli import NEWTON_STEPS, Passes
from regap.feasibility.pointwise import ONE
from regap.imaging.compiled.scalars import kernel

RUN = 256
"""Pixels that take their Newton steps together, so that a hard one holds up few others."""


class CompiledPasses(Passes):
    def along(self, a: Array, s: Array, weight: Array, length: float) -> tuple[float, float]:
        return _along(self.divergence)(a, s, weight, a.dtype.type(length))

    def relax(self, a: Array, s: Array, weight: Array, mu: float, r: Array) -> tuple[float, float]:
        return _relax(self.divergence)(a, s, weight, a.dtype.type(mu), r, np.finfo(a.dtype).eps)


@cache
def _along(divergence: Divergence) -> Callable[..., tuple[float, float]]:
    term, slope = divergence.term, divergence.slope

    def along(a: Any, s: Any, weight: Any, length: Any) -> tuple[float, float]:
        value = rate = a.dtype.type(0)
        for i in range(a.size):
            shift = s[i] - a[i]
            r = a[i] + length * shift
            value += weight[i] * term(r, s[i])
            rate += weight[i] * slope(r, s[i]) * shift
        return value, rate

    return kernel(along, divergence.name)


@cache
def _relax(divergence: Divergence) -> Callable[..., tuple[float, float]]:
    term, slope, curvature = divergence.term, divergence.slope, divergence.curvature
    guess = divergence.proximal_guess

    def relax(
        moduli: Any, measured: Any, weight: Any, mu: Any, solved: Any, rounding: Any
    ) -> tuple[float, float]:
        for i in range(moduli.size):
            solved[i] = guess(moduli[i], measured[i], mu)
        for first in range(0, moduli.size, RUN):
            last = first + RUN
            a, s, r = moduli[first:last], measured[first:last], solved[first:last]
            for _ in range(NEWTON_STEPS):
                unsettled = False
                for i in range(a.size):
                    now, goal = r[i], s[i]
                    step = (now - a[i] + mu * slope(now, goal)) / (ONE + mu * curvature(now, goal))
                    r[i] = now - step
                    unsettled |= step * step > rounding * (now * now + goal * goal)
                if not unsettled:
                    break
        value = rate = moduli.dtype.type(0)
        for i in range(moduli.size):
            now, goal = solved[i], measured[i]
            gradient = slope(now, goal)
            value += weight[i] * term(now, goal)
            rate -= weight[i] * gradient * gradient / (ONE + mu * curvature(now, goal))
        return value, rate

    return kernel(relax, divergence.name)
