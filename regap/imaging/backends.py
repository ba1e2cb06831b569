"""Which code takes the steps. It depends only on the run, the installation and `REGAP_BACKEND`."""

import importlib
import math
import os

import numpy as np

from regap.arrays import Array, Shape
from regap.errors import InputError
from regap.imaging.transform import Transform

BACKENDS = ("numpy", "ducc", "fftw")

LONG = 10**6
"""The `expected_steps` of work that only long runs do."""
LOADING_PIXELS = 5_000_000
"""Loading the compiled kernels takes as long as they save on this many pixels."""
CALL_PIXELS = 4096
"""NumPy's overhead in one step takes as long as this many pixels."""


def choose(transform: Transform, expected_steps: int) -> str:
    """NumPy for a short run on a small grid; else compiled kernels, with FFTW if it is there."""
    asked = _asked()
    is_long = expected_steps >= paying_steps(transform.grid)
    if asked == "numpy" or not (transform.is_large or is_long):
        return "numpy"
    from regap.imaging.compiled import fftw

    if asked != "ducc" and fftw.is_installed():
        return "fftw"
    if asked == "fftw":
        raise InputError("REGAP_BACKEND is 'fftw', which needs: pip install 'regap[fast]'")
    return "ducc"


def load_libraries(grid: Shape) -> None:
    """Load now what a run on a large grid is sure to load, so that its memory can be counted."""
    if Transform(grid, True).is_large:
        kernels = [] if _asked() == "numpy" else ["regap.imaging.compiled.loading"]
        for name in ("scipy.fft", "scipy.ndimage", *kernels):
            importlib.import_module(name)


def prepare_for_a_search(grid: Shape) -> None:
    """For a run that may use a second core."""
    if len(grid) > 1 and _asked() != "numpy":
        from regap.imaging.compiled.ahead import compile_ahead

        compile_ahead()


def paying_steps(grid: Shape) -> float:
    """The number of steps from which compiled kernels repay their loading."""
    return LOADING_PIXELS / (math.prod(grid) + CALL_PIXELS) if len(grid) > 1 else math.inf


def compiles(array: Array) -> bool:
    """Whether to use a kernel in work that only long runs do. Double precision is left plain."""
    return array.dtype == np.float32 and array.ndim in (2, 3) and _asked() != "numpy"


def _asked() -> str:
    asked = os.environ.get("REGAP_BACKEND", "").strip().lower()
    if asked and asked not in BACKENDS:
        raise InputError(f"REGAP_BACKEND is '{asked}'. Unset it, or use {', '.join(BACKENDS)}.")
    return asked if os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0") else "numpy"
