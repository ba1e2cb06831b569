"""The loop of `imaging.penalty`."""

from typing import Any

import numpy as np

from regap.feasibility.pointwise import ONE, log
from regap.imaging.compiled.kernels.language import ADDRESS, FLOAT, INTEGER, after, at

CHUNK = 1024
"""This many pixels are summed in the working precision. Their sums are added in double."""


def logarithm(number: Any) -> tuple[Any, ...]:
    """Make the kernel that sums weight · log(1 + |x|²/floor²), and stores its gradient.

    The kernel returns the sum as the only item of a tuple.
    """

    def run(
        values: int, slopes: int, count: int, is_complex: int, weight: float, floor: float
    ) -> tuple[float]:
        total = 0.0
        inverse = number(1 / floor**2)
        gain = number(2 * weight / floor**2)
        for first in range(0, count, CHUNK):
            start = 2 * first if is_complex else first
            x = after(at(values, number), start)
            out = after(at(slopes, number), start)
            value = number(0)
            if is_complex:
                for i in range(min(CHUNK, count - first)):
                    re = x[2 * i]
                    im = x[2 * i + 1]
                    raised = ONE + (re * re + im * im) * inverse
                    value += log(raised)
                    out[2 * i] = re * (gain / raised)
                    out[2 * i + 1] = im * (gain / raised)
            else:
                for i in range(min(CHUNK, count - first)):
                    raised = ONE + x[i] * x[i] * inverse
                    value += log(raised)
                    out[i] = x[i] * (gain / raised)
            total += np.float64(value)
        return (weight * total,)

    return run, (ADDRESS, ADDRESS, INTEGER, INTEGER, FLOAT, FLOAT)
