"""Unscaled transforms of some contiguous complex lines, into another buffer."""

from typing import Any

import numpy as np
from numba import types

from regap.imaging.compiled.job import BATCH
from regap.imaging.compiled.kernels.pointers import JOB, after, as_lines, at, call_c

LAST_AXIS = np.array([1])


def _signature(number: Any) -> tuple[Any, ...]:
    return JOB, types.CPointer(number), types.CPointer(number), *[types.int64] * 4


def ducc(number: Any) -> tuple[Any, ...]:
    import rocket_fft

    def transform(
        job: Any, source: Any, target: Any, lines: int, n: int, axis: int, inverse: int
    ) -> tuple[float, float]:
        old, new = as_lines(source, lines, n), as_lines(target, lines, n)
        rocket_fft.c2c(old, new, LAST_AXIS, inverse == 0, 1.0, 1)
        return 0.0, 0.0

    return transform, _signature(number)


def fftw(number: Any) -> tuple[Any, ...]:
    def transform(
        job: Any, source: Any, target: Any, lines: int, n: int, axis: int, inverse: int
    ) -> tuple[float, float]:
        plan = at(job.plans, np.int64)[2 * axis + inverse]
        for line in range(0, lines, BATCH):
            call_c(job.execute, plan, after(source, 2 * line * n), after(target, 2 * line * n))
        return 0.0, 0.0

    return transform, _signature(number)
