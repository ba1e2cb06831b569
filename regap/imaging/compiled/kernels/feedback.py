"""The move of HIO and RAAR, on a slab that is still in the cache."""

from typing import Any

import numpy as np

from regap.feasibility.pointwise import ONE, ZERO
from regap.imaging.compiled.kernels.pointers import after, at, loop
from regap.imaging.compiled.kernels.scalars import scaled_square


@loop
def feed_back(job: Any, first: int, planes: int, u: Any, y: Any, taper: Any, number: Any) -> float:
    """Move u by `algorithms.Feedback`, and give the scaled square of the move.

    `taper` is a buffer, in which the support's factors are spread over the slab.
    """
    parts = 2 - job.real
    count = planes * job.m1 * job.m2 * parts
    for i in range(count):
        taper[i] = ZERO
    for plane in range(max(first, job.c0), min(first + planes, job.c0 + job.w0)):
        for row in range(job.w1):
            old = after(at(job.taper, np.float32), ((plane - job.c0) * job.w1 + row) * job.w2)
            start = (((plane - first) * job.m1 + job.c1 + row) * job.m2 + job.c2) * parts
            new = after(taper, start)
            if job.real:
                for i in range(job.w2):
                    new[i] = old[i]
            else:
                for i in range(job.w2):
                    new[2 * i] = new[2 * i + 1] = old[i]
            if job.per_ceiling:
                _cap(job, after(u, start), after(y, start), new, number)

    reflection, least = number(job.reflection), number(job.least)
    of_estimate, of_iterate = number(job.of_estimate), number(job.of_iterate)
    scale, total = number(job.change_scale), number(0)
    for i in range(count):
        was, estimate, factor = u[i], y[i], taper[i]
        share = factor if estimate + reflection * (estimate - was) >= least else ZERO
        outside = of_estimate * estimate + of_iterate * was
        change = share * (estimate - was) + (ONE - share) * outside
        u[i] = was + change
        total += scaled_square(change, scale)
    return total


@loop
def _cap(job: Any, u: Any, y: Any, taper: Any, number: Any) -> None:
    """Cutting a modulus down to the ceiling is one more factor on its pixel."""
    parts, reflection, scale = 2 - job.real, number(job.reflection), number(job.per_ceiling)
    for pixel in range(job.w2):
        square = number(0)
        for i in range(parts * pixel, parts * (pixel + 1)):
            square += scaled_square(y[i] + reflection * (y[i] - u[i]), scale)
        if square > ONE:
            for i in range(parts * pixel, parts * (pixel + 1)):
                taper[i] /= np.sqrt(square)
