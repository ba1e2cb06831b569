"""Which code takes the steps: NumPy, or the compiled kernels, whose transforms are DUCC's.

The choice depends only on the run and on `REGAP_BACKEND`, so that results repeat.
"""

import importlib
import math
import os

import numpy as np

from regap.arrays import Array, Shape
from regap.errors import InputError
from regap.imaging.transform import FEWEST_THREADED_PIXELS, Transform

BACKENDS = ("numpy", "ducc")
ACCEPTED_NAMES = (*BACKENDS, "fftw")
"""The values of `REGAP_BACKEND`. "numpy" turns the kernels off. The others mean the default."""

LONG = 10**6
"""The `expected_steps` of work that only long runs do."""
LOADING_PIXELS = 5_000_000
"""A run counts as long, and loads the kernels, once its steps have covered this many pixels."""
CALL_PIXELS = 4096
"""NumPy's overhead in one step takes as long as this many pixels."""


def choose(transform: Transform, expected_steps: int) -> str:
    """Return "numpy" for a short run on a small grid, and else "ducc" for the compiled kernels."""
    is_long = expected_steps >= paying_steps(transform.grid)
    if _allows_kernels() and (transform.is_large or is_long):
        return "ducc"
    return "numpy"


def load_libraries(grid: Shape) -> None:
    """Load now the libraries of a run on a large grid, so that the check of memory counts them."""
    if math.prod(grid) < FEWEST_THREADED_PIXELS:
        return
    for name in ("scipy.fft", "scipy.ndimage", "scipy.optimize"):
        importlib.import_module(name)
    if len(grid) > 1 and _allows_kernels():
        importlib.import_module("regap.imaging.compiled.kernels.sweep")
    # NumPy's OpenBLAS and SciPy's each map a buffer for their first large product. They end the
    # process, or hang, if they cannot.
    square = np.ones((256, 256))
    np.dot(square, square)
    importlib.import_module("scipy.linalg.blas").dgemm(1.0, square, square)


def paying_steps(grid: Shape) -> float:
    """Return the number of steps from which a run uses the kernels. A 1-D run never does."""
    if len(grid) == 1:
        return math.inf
    return LOADING_PIXELS / (math.prod(grid) + CALL_PIXELS)


def compiles(array: Array) -> bool:
    """Return whether a kernel takes this array, in work that only long runs do.

    Such kernels serve single precision, in two or three dimensions.
    """
    return array.dtype == np.float32 and array.ndim in (2, 3) and _allows_kernels()


def _allows_kernels() -> bool:
    asked = os.environ.get("REGAP_BACKEND", "").strip().lower()
    if asked and asked not in ACCEPTED_NAMES:
        names = ", ".join(ACCEPTED_NAMES)
        raise InputError(f"REGAP_BACKEND is '{asked}'. Unset it, or use {names}.")
    return asked != "numpy" and os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0")
