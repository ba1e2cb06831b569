"""The loops of `BlurredStep`. Every array has its axes reversed, as a sweep's tables have."""

from typing import Any

import numpy as np

from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.pointwise import HALF, ONE, TINY
from regap.imaging.compiled.kernels.language import ADDRESS, FLOAT, INTEGER, after, at, job_at


def fill_halo(number: Any) -> tuple[Any, ...]:
    """Make the kernel that continues a half spectrum for `reach` planes beyond each end.

    The spectrum is periodic, and its other half follows from f(−k) = parity · f(k).
    """

    def run(job_address: int, half_address: int, reach: int, parity: float) -> None:
        job = job_at(job_address)
        half = at(half_address, number)
        sign = number(parity)
        n0 = job.n0
        n1 = job.n1
        n2 = job.n2
        kept = job.kept
        for extra in range(2 * reach):
            plane = extra - reach if extra < reach else kept + extra - reach
            for row in range(n1):
                new = after(half, (plane * n1 + row) * n0)
                if plane % n2 < kept:
                    old = after(half, (plane % n2 * n1 + row) * n0)
                    for i in range(n0):
                        new[i] = old[i]
                else:
                    old = after(half, (-plane % n2 * n1 + -row % n1) * n0)
                    new[0] = sign * old[0]
                    for i in range(1, n0):
                        new[i] = sign * old[n0 - i]

    return run, (ADDRESS, ADDRESS, INTEGER, FLOAT)


def compare(number: Any, divergence: str) -> tuple[Any, ...]:
    """Make the kernel that returns the pooled divergence of an expected pattern.

    It also stores the part of √(b / expected) − 1 that is even in k, and for a real object the odd
    part. For a complex object, all of it counts as even.
    """
    term = DIVERGENCES[divergence].term

    def run(job_address: int, expected: int, even: int, odd: int) -> float:
        job = job_at(job_address)
        total = 0.0
        size = job.kept * job.n1 * job.n0
        block = job.block_columns * job.n0
        for first in range(0, size, block):
            mean = after(at(job.mean, number), first)
            best = after(at(job.best, number), first)
            weight = after(at(job.fit_weight, np.uint8), first)
            pull = after(at(job.pull, np.uint8), first)
            e = after(at(expected, number), first)
            out = after(at(even, number), first)
            value = number(0)
            for i in range(min(block, size - first)):
                r = np.sqrt(e[i] + TINY)
                value += np.float32(weight[i]) * term(r, best[i])
                out[i] = HALF * np.float32(pull[i]) * (mean[i] / r - ONE)
            total += value / 2.0
            if job.real:
                excess = after(at(job.excess, number), first)
                out = after(at(odd, number), first)
                lone = after(at(job.lone, np.int8), first)
                for i in range(min(block, size - first)):
                    out[i] = HALF * (excess[i] / np.sqrt(e[i] + TINY) - np.float32(lone[i]))
        return total

    return run, (ADDRESS, ADDRESS, ADDRESS, ADDRESS)
