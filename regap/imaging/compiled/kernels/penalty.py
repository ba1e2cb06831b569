"""See `imaging.penalty`."""

from typing import Any

import numpy as np
from numba import types

from regap.feasibility.pointwise import ONE, log
from regap.imaging.compiled.kernels.pointers import after

RUN = 1024
"""Pixels that are summed in the working precision."""


def logarithm(number: Any) -> tuple[Any, ...]:
    def run(
        values: Any, slopes: Any, count: int, is_complex: int, weight: float, floor: float
    ) -> tuple[float, float]:
        total, inverse, gain = 0.0, number(1 / floor**2), number(2 * weight / floor**2)
        for first in range(0, count, RUN):
            x, out = after(values, first << is_complex), after(slopes, first << is_complex)
            value = number(0)
            if is_complex:
                for i in range(min(RUN, count - first)):
                    re, im = x[2 * i], x[2 * i + 1]
                    raised = ONE + (re * re + im * im) * inverse
                    value += log(raised)
                    out[2 * i], out[2 * i + 1] = re * (gain / raised), im * (gain / raised)
            else:
                for i in range(min(RUN, count - first)):
                    raised = ONE + x[i] * x[i] * inverse
                    value += log(raised)
                    out[i] = x[i] * (gain / raised)
            total += np.float64(value)
        return weight * total, 0.0

    return run, (*[types.CPointer(number)] * 2, *[types.int64] * 2, *[types.float64] * 2)
