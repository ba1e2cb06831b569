"""The operations that per-pixel formulas may use beyond arithmetic.

A formula written with these runs on NumPy arrays, and also compiles to a loop over scalars. The
constants are float32 so that a compiled single-precision loop is not widened to double.
"""

import numpy as np

from regap.arrays import Array

ZERO, HALF, ONE, TWO, FOUR, SIX = np.array([0, 0.5, 1, 2, 4, 6], np.float32)
TINY = np.float32(1e-30)
"""A floor that keeps a divisor, or the argument of a logarithm, from being 0."""
FAINTEST = np.float32(1e-18)
"""A scaled modulus under this counts as 0: its square would underflow in single precision."""


def log(value: Array) -> Array:
    """Return the natural logarithm. In a single-precision kernel it is a series."""
    return np.log(value)


def larger(first: Array, second: Array | np.floating) -> Array:
    """Return the larger of the two values at each pixel."""
    return np.maximum(first, second)


def select(condition: Array, chosen: Array, otherwise: Array | np.floating) -> Array:
    """Return `chosen` where the condition holds, and `otherwise` elsewhere. Both are evaluated."""
    return np.where(condition, chosen, otherwise)
