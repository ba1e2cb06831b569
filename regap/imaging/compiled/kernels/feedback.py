"""The move of HIO and RAAR, on a slab that is still in the cache.

Here u is the iterate, and y is its estimate: the projection of u on the measured moduli.
"""

from typing import Any

import numpy as np

from regap.feasibility.pointwise import ONE, ZERO
from regap.imaging.compiled.kernels.language import after, at, loop, scaled_square


@loop
def feed_back(job: Any, first: int, planes: int, u: Any, y: Any, taper: Any, number: Any) -> float:
    """Move some planes of u as `algorithms.Feedback` says. Return the scaled square of the move.

    `taper` is a buffer, in which the support's factors are spread over the slab.
    """
    parts = 2 - job.real  # The real numbers in a pixel.
    count = planes * job.m1 * job.m2 * parts
    for i in range(count):
        taper[i] = ZERO
    for plane in range(max(first, job.corner0), min(first + planes, job.corner0 + job.box0)):
        for row in range(job.box1):
            row_in_box = (plane - job.corner0) * job.box1 + row
            row_in_slab = (plane - first) * job.m1 + job.corner1 + row
            start = (row_in_slab * job.m2 + job.corner2) * parts
            old = after(at(job.taper, np.float32), row_in_box * job.box2)
            new = after(taper, start)
            if job.real:
                for i in range(job.box2):
                    new[i] = old[i]
            else:
                for i in range(job.box2):
                    new[2 * i] = new[2 * i + 1] = old[i]
            if job.per_ceiling:
                _apply_ceiling(job, after(u, start), after(y, start), new, number)

    reflection = number(job.reflection)
    least = number(job.least)
    of_estimate = number(job.of_estimate)
    of_iterate = number(job.of_iterate)
    scale = number(job.change_scale)
    total = number(0)
    for i in range(count):
        was = u[i]
        estimate = y[i]
        factor = taper[i]
        share = factor if estimate + reflection * (estimate - was) >= least else ZERO
        outside = of_estimate * estimate + of_iterate * was
        change = share * (estimate - was) + (ONE - share) * outside
        u[i] = was + change
        total += scaled_square(change, scale)
    return total


@loop
def _apply_ceiling(job: Any, u: Any, y: Any, taper: Any, number: Any) -> None:
    """Lower the factors of one row of the box, so that they cut each modulus to the ceiling."""
    parts = 2 - job.real  # The real numbers in a pixel.
    reflection = number(job.reflection)
    scale = number(job.per_ceiling)
    for pixel in range(job.box2):
        square = number(0)
        for i in range(parts * pixel, parts * (pixel + 1)):
            square += scaled_square(y[i] + reflection * (y[i] - u[i]), scale)
        if square > ONE:
            for i in range(parts * pixel, parts * (pixel + 1)):
                taper[i] /= np.sqrt(square)
