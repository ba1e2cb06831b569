"""The passes of the surface and exact steps, each as one loop. See `moduli.Passes`."""

from typing import Any

import numpy as np
from numba import types

from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.moduli import NEWTON_STEPS
from regap.feasibility.pointwise import ONE, ZERO
from regap.imaging.compiled.kernels.pointers import after

RUN = 256
"""Pixels that take their Newton steps together, so that a hard one holds up few others."""


def along(number: Any, divergence: str) -> tuple[Any, ...]:
    term, slope = DIVERGENCES[divergence].term, DIVERGENCES[divergence].slope

    def sums(a: Any, s: Any, weight: Any, count: int, step: float) -> tuple[float, float]:
        value = rate = number(0)
        length = number(step)
        for i in range(count):
            shift = s[i] - a[i]
            r = a[i] + length * shift
            value += weight[i] * term(r, s[i])
            rate += weight[i] * slope(r, s[i]) * shift
        return np.float64(value), np.float64(rate)

    return sums, (*[types.CPointer(number)] * 3, types.int64, types.float64)


def pull(number: Any) -> tuple[Any, ...]:
    def sums(
        a: Any, goal: Any, weight: Any, moved: Any, count: int, share: float
    ) -> tuple[float, float]:
        squared = number(0)
        for i in range(count):
            shift, counted = goal[i] - a[i], weight[i]
            squared += counted * shift * shift
            moved[i] += shift * (number(share) if counted > ZERO else ZERO)
        return np.float64(squared), 0.0

    return sums, (*[types.CPointer(number)] * 4, types.int64, types.float64)


def relax(number: Any, divergence: str) -> tuple[Any, ...]:
    _, term, slope, curvature, guess, *_ = DIVERGENCES[divergence]
    rounding = np.finfo(number.name).eps

    def sums(
        moduli: Any, measured: Any, weight: Any, solved: Any, count: int, multiplier: float
    ) -> tuple[float, float]:
        mu = number(multiplier)
        for i in range(count):
            solved[i] = guess(moduli[i], measured[i], mu)
        for first in range(0, count, RUN):
            a, s, r = after(moduli, first), after(measured, first), after(solved, first)
            for _ in range(NEWTON_STEPS):
                unsettled = False
                for i in range(min(RUN, count - first)):
                    now, goal = r[i], s[i]
                    step = (now - a[i] + mu * slope(now, goal)) / (ONE + mu * curvature(now, goal))
                    r[i] = now - step
                    unsettled |= step * step > rounding * (now * now + goal * goal)
                if not unsettled:
                    break
        value = rate = number(0)
        for i in range(count):
            now, goal = solved[i], measured[i]
            gradient = slope(now, goal)
            value += weight[i] * term(now, goal)
            rate -= weight[i] * gradient * gradient / (ONE + mu * curvature(now, goal))
        return np.float64(value), np.float64(rate)

    return sums, (*[types.CPointer(number)] * 4, types.int64, types.float64)
