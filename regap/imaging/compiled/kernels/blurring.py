"""The pieces of `BlurredStep`. Every array is laid out as a sweep's tables are."""

from typing import Any

import numpy as np
from numba import types

from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.pointwise import HALF, ONE, TINY, TWO
from regap.imaging.compiled.kernels.pointers import JOB, after, at
from regap.imaging.compiled.kernels.rules import signature


def halo(number: Any) -> tuple[Any, ...]:
    def run(job: Any, half: Any, reach: int, sign: float) -> tuple[float, float]:
        """Continue a half spectrum for `reach` planes at each end, with f(−k) = sign · f(k)."""
        n0, n1, n2, kept = job.n0, job.n1, job.n2, job.kept
        for extra in range(2 * reach):
            plane = extra - reach if extra < reach else kept + extra - reach
            for row in range(n1):
                new = after(half, (plane * n1 + row) * n0)
                if plane % n2 < kept:
                    old = after(half, (plane % n2 * n1 + row) * n0)
                    for i in range(n0):
                        new[i] = old[i]
                else:
                    old, factor = after(half, (-plane % n2 * n1 + -row % n1) * n0), number(sign)
                    new[0] = factor * old[0]
                    for i in range(1, n0):
                        new[i] = factor * old[n0 - i]
        return 0.0, 0.0

    return run, (JOB, types.CPointer(number), types.int64, types.float64)


def compare(number: Any, divergence: str) -> tuple[Any, ...]:
    """The pooled divergence, and the parts of √(b / expected) − 1 that are even and odd in k."""
    term = DIVERGENCES[divergence].term

    def run(job: Any, expected: Any, even: Any, odd: Any) -> tuple[float, float]:
        total, size, run = 0.0, job.kept * job.n1 * job.n0, job.width * job.n0
        for first in range(0, size, run):
            mean, best = after(at(job.mean, number), first), after(at(job.best, number), first)
            weight = after(at(job.fit_weight, np.uint8), first)
            pull = after(at(job.pull, np.uint8), first)
            e, out, value = after(expected, first), after(even, first), number(0)
            for i in range(min(run, size - first)):
                r = np.sqrt(e[i] + TINY)
                value += np.float32(weight[i]) * term(r, best[i])
                out[i] = HALF * np.float32(pull[i]) * (mean[i] / r - ONE)
            total += value / 2.0
            if job.real:
                excess, out = after(at(job.excess, number), first), after(odd, first)
                lone = after(at(job.lone, np.int8), first)
                for i in range(min(run, size - first)):
                    out[i] = HALF * (excess[i] / np.sqrt(e[i] + TINY) - np.float32(lone[i]))
        return total, 0.0

    return run, (JOB, *[types.CPointer(number)] * 3)


def stretch(number: Any) -> tuple[Any, ...]:
    """The rule X · (1 + even), and Σ |X|² (even² + odd²) over the whole grid."""

    def rule(job: Any, parts: Any, first: int, count: int) -> tuple[float, float]:
        kept, total = after(at(job.spectrum, number), 2 * first), number(0)
        even, odd = after(at(job.factor, number), first), after(at(job.odd, number), first)
        # The pixels whose mates are not stored, which count twice.
        plane, real = job.n1 * job.n0, number(job.real)
        low, high = plane - first, job.real * ((job.n2 + 1) // 2) * plane - first
        low, high = np.int32(min(max(low, 0), count)), np.int32(min(max(high, 0), count))
        for i in range(count):
            re, im, f, g = kept[2 * i], kept[2 * i + 1], even[i], real * odd[i]
            share = TWO if (low <= np.int32(i)) & (np.int32(i) < high) else ONE
            total += share * (re * re + im * im) * (f * f + g * g)
            parts[2 * i], parts[2 * i + 1] = re * (ONE + f), im * (ONE + f)
        return total * 1.0, 0.0

    return rule, signature(number)
