"""What a sweep does to each block of the spectrum. Each rule gives two sums over its pixels."""

from typing import Any

import numpy as np
from numba import types

from regap.feasibility.divergences import DIVERGENCES, likelihood_term_and_slope
from regap.feasibility.pointwise import FAINTEST, HALF, ONE, ZERO
from regap.imaging.compiled.kernels.pointers import JOB, after, at, inlined


def signature(number: Any) -> tuple[Any, ...]:
    return JOB, types.CPointer(number), types.int64, types.int64


@inlined
def _polar(re: Any, im: Any) -> tuple[Any, Any, Any]:
    """A coefficient and its modulus. One that has no phase is given that of 1."""
    squared = re * re + im * im
    vanishing = squared < FAINTEST * FAINTEST
    modulus = np.sqrt(FAINTEST * FAINTEST if vanishing else squared)
    return (FAINTEST if vanishing else re), (ZERO if vanishing else im), modulus


def projection(number: Any, divergence: str = "") -> tuple[Any, ...]:
    """P_M₀ and the sums of `Pooled`; the divergence only if one is named."""
    measure, term = bool(divergence), DIVERGENCES[divergence or "kl"].term

    def rule(job: Any, parts: Any, first: int, count: int) -> tuple[float, float]:
        mean, best = after(at(job.mean, number), first), after(at(job.best, number), first)
        fit_weight = after(at(job.fit_weight, np.uint8), first)
        gap_weight = after(at(job.gap_weight, np.uint8), first)
        pulls, damping = after(at(job.pull, np.uint8), first), number(job.damping)
        value = squared_gap = number(0)
        for i in range(count):
            (re, im, a), goal = _polar(parts[2 * i], parts[2 * i + 1]), mean[i]
            if measure:
                value += np.float32(fit_weight[i]) * term(a, best[i])
            squared_gap += np.float32(gap_weight[i]) * (goal - a) * (goal - a)
            pull = HALF * np.float32(pulls[i])
            factor = (ONE - pull) + pull * goal / a if pull > ZERO else damping
            parts[2 * i], parts[2 * i + 1] = re * factor, im * factor
        return value / 2.0, squared_gap / 2.0

    return rule, signature(number)


def moduli(number: Any) -> tuple[Any, ...]:
    """Store each phase in `spectrum`, as a unit number, and each modulus in `factor`."""

    def rule(job: Any, parts: Any, first: int, count: int) -> tuple[float, float]:
        phases = after(at(job.spectrum, number), 2 * first)
        modulus = after(at(job.factor, number), first)
        for i in range(count):
            re, im, a = _polar(parts[2 * i], parts[2 * i + 1])
            phases[2 * i], phases[2 * i + 1], modulus[i] = re / a, im / a, a
        return 0.0, 0.0

    return rule, signature(number)


def rebuilding(number: Any) -> tuple[Any, ...]:
    """The inverse of `moduli`."""

    def rule(job: Any, parts: Any, first: int, count: int) -> tuple[float, float]:
        phases = after(at(job.spectrum, number), 2 * first)
        modulus = after(at(job.factor, number), first)
        for i in range(count):
            a = modulus[i]
            parts[2 * i], parts[2 * i + 1] = a * phases[2 * i], a * phases[2 * i + 1]
        return 0.0, 0.0

    return rule, signature(number)


def likelihood(number: Any) -> tuple[Any, ...]:
    """The likelihood, with each coefficient multiplied by its term's derivative in z."""

    def rule(job: Any, parts: Any, first: int, count: int) -> tuple[float, float]:
        intensity = after(at(job.intensity, number), first)
        weight = after(at(job.gap_weight, np.uint8), first)
        pulls, offset = after(at(job.pull, np.uint8), first), number(job.offset)
        value = number(0)
        for i in range(count):
            re, im = parts[2 * i], parts[2 * i + 1]
            term, slope = likelihood_term_and_slope(re * re + im * im, intensity[i], offset)
            value += np.float32(weight[i]) * term
            factor = HALF * np.float32(pulls[i]) * slope
            parts[2 * i], parts[2 * i + 1] = re * factor, im * factor
        return value / 2.0, 0.0

    return rule, signature(number)
