"""The passes of the surface and exact steps, each as one loop. See `moduli.Passes`.

As there, a is a pixel's modulus, s its measured modulus, and f(r) its term of the divergence.
Every sum is weighted.
"""

from typing import Any

import numpy as np

from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.moduli import NEWTON_STEPS
from regap.feasibility.pointwise import ONE, ZERO
from regap.imaging.compiled.kernels.language import ADDRESS, FLOAT, INTEGER, after, at

CHUNK = 256
"""This many pixels take their Newton steps together, so that a hard one holds up few others."""


def along(number: Any, divergence: str) -> tuple[Any, ...]:
    """Make the kernel that returns Σ f(r) and Σ f′(r)(s − a), at r = a + step · (s − a)."""
    term = DIVERGENCES[divergence].term
    slope = DIVERGENCES[divergence].slope

    def run(
        moduli: int, measured: int, weights: int, count: int, step: float
    ) -> tuple[float, float]:
        a = at(moduli, number)
        s = at(measured, number)
        weight = at(weights, number)
        value = number(0)
        rate = number(0)
        length = number(step)
        for i in range(count):
            shift = s[i] - a[i]
            r = a[i] + length * shift
            value += weight[i] * term(r, s[i])
            rate += weight[i] * slope(r, s[i]) * shift
        return np.float64(value), np.float64(rate)

    return run, (ADDRESS, ADDRESS, ADDRESS, INTEGER, FLOAT)


def pull(number: Any) -> tuple[Any, ...]:
    """Make the kernel that adds share · (goal − a) where measured, and returns Σ (goal − a)²."""

    def run(moduli: int, goals: int, weights: int, target: int, count: int, share: float) -> float:
        a = at(moduli, number)
        goal = at(goals, number)
        weight = at(weights, number)
        moved = at(target, number)
        squared = number(0)
        for i in range(count):
            shift = goal[i] - a[i]
            counted = weight[i]
            squared += counted * shift * shift
            moved[i] += shift * (number(share) if counted > ZERO else ZERO)
        return np.float64(squared)

    return run, (ADDRESS, ADDRESS, ADDRESS, ADDRESS, INTEGER, FLOAT)


def relax(number: Any, divergence: str) -> tuple[Any, ...]:
    """Make the kernel that solves r − a + μ f′(r) = 0 for each pixel, by Newton's method.

    The kernel returns Σ f(r) and its derivative in μ, −Σ f′(r)²/(1 + μ f″(r)).
    """
    term = DIVERGENCES[divergence].term
    slope = DIVERGENCES[divergence].slope
    curvature = DIVERGENCES[divergence].curvature
    guess = DIVERGENCES[divergence].proximal_guess
    rounding = np.finfo(number).eps

    def run(
        moduli: int, measured: int, weights: int, target: int, count: int, multiplier: float
    ) -> tuple[float, float]:
        all_a = at(moduli, number)
        all_s = at(measured, number)
        weight = at(weights, number)
        all_r = at(target, number)
        mu = number(multiplier)
        for i in range(count):
            all_r[i] = guess(all_a[i], all_s[i], mu)

        for first in range(0, count, CHUNK):
            a = after(all_a, first)
            s = after(all_s, first)
            r = after(all_r, first)
            for _ in range(NEWTON_STEPS):
                unsettled = False
                for i in range(min(CHUNK, count - first)):
                    now = r[i]
                    goal = s[i]
                    step = (now - a[i] + mu * slope(now, goal)) / (ONE + mu * curvature(now, goal))
                    r[i] = now - step
                    unsettled |= step * step > rounding * (now * now + goal * goal)
                if not unsettled:
                    break

        value = number(0)
        rate = number(0)
        for i in range(count):
            now = all_r[i]
            goal = all_s[i]
            gradient = slope(now, goal)
            value += weight[i] * term(now, goal)
            rate -= weight[i] * gradient * gradient / (ONE + mu * curvature(now, goal))
        return np.float64(value), np.float64(rate)

    return run, (ADDRESS, ADDRESS, ADDRESS, ADDRESS, INTEGER, FLOAT)
