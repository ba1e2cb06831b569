"""A penalty that prefers an object with few pixels and few edges."""

import math

import numpy as np

from regap.arrays import Array
from regap.imaging import backends


def penalise(point: Array, gradient: Array, sparse: float, even: float, floor: float) -> float:
    """Give the penalty of a point, and add its gradient to `gradient`, which must be contiguous.

    The penalty is Σ sparse · log(1 + |x|²/τ²) + even · log(1 + |Δx|²/τ²). Here τ is `floor`, and Δx
    is the difference of two neighbours along an axis.
    """
    point = np.ascontiguousarray(point)
    total, slope = _logarithm(point, sparse, floor)
    gradient += slope
    if not even:
        return total
    flat = point.ravel()
    steps = np.empty_like(point)
    for axis in range(point.ndim):
        # Flat slices are faster. They also pair the end of a line with the next, which is undone.
        stride = math.prod(point.shape[axis + 1 :])
        np.subtract(flat[stride:], flat[:-stride], out=steps.ravel()[:-stride])
        steps.swapaxes(0, axis)[-1] = 0
        value, slope = _logarithm(steps, even, floor)
        gradient -= slope
        gradient.ravel()[stride:] += slope.ravel()[:-stride]
        total += value
    return total


def _logarithm(values: Array, weight: float, floor: float) -> tuple[float, Array]:
    """Give weight · Σ log(1 + |values|² / floor²), and its gradient in the values."""
    if backends.compiles(values.real):
        from regap.imaging.compiled.loading import kernel

        slope = np.empty_like(values)
        run = kernel("penalty.logarithm", values.real.dtype)
        is_complex = values.dtype.kind == "c"
        total = run(values, slope, values.size, is_complex, weight, floor)[0]
        return total, slope
    raised = np.square(np.abs(values) / floor) + 1
    slope = values * ((2 * weight / floor**2) / raised)
    return weight * float(np.log(raised).sum(dtype=float)), slope
