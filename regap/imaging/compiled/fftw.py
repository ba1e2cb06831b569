"""FFTW's plans, from the libraries that pyFFTW installs.

They are called through FFTW's C interface: the kernels need its functions' addresses, and importing
pyFFTW takes longer than a small run. Plans are estimated, never timed, so that results repeat.
"""

import ctypes
import importlib.util
import sys
import threading
from ctypes import c_int, c_uint, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from regap.arrays import aligned
from regap.imaging.compiled.job import BATCH

DESTROY_INPUT, ESTIMATE = 1, 64
PREFIXES = {"float32": "fftwf", "float64": "fftw"}

_planner = threading.Lock()


@cache
def is_installed() -> bool:
    return all(_function(prefix, "execute_dft") for prefix in PREFIXES.values())


def execute_address(dtype: np.dtype) -> int | None:
    return ctypes.cast(_function(PREFIXES[dtype.name], "execute_dft"), c_void_p).value


@cache
def plan(dtype: np.dtype, length: int, inverse: bool) -> int:
    """For `BATCH` contiguous complex lines, from one aligned buffer into another."""
    source, target = (aligned((BATCH, length, 2), dtype) for _ in range(2))
    lines = c_void_p, c_void_p, c_int, c_int
    with _planner:
        # pyFFTW leaves the planner at its last plan's threads, and sets them anew for its next.
        set_threads = _function(PREFIXES[dtype.name], "plan_with_nthreads")
        if set_threads and "pyfftw" in sys.modules:
            set_threads(1)
        make = _function(PREFIXES[dtype.name], "plan_many_dft")
        make.restype = c_void_p
        make.argtypes = c_int, c_void_p, c_int, *lines, *lines, c_int, c_uint
        return make(
            *(1, ctypes.byref(c_int(length)), BATCH),
            *(source.ctypes.data, None, 1, length),
            *(target.ctypes.data, None, 1, length),
            *(1 if inverse else -1, ESTIMATE | DESTROY_INPUT),
        )


@cache
def _function(prefix: str, name: str) -> Any:
    """None if it is not there. pyFFTW's extension leads to it, or on Windows a DLL beside that."""
    spec = importlib.util.find_spec("pyfftw")
    if not (spec and spec.origin):
        return None
    folder = Path(spec.origin).parent
    for path in sorted([*folder.glob("pyfftw*.so"), *folder.parent.glob("pyfftw*/*fftw3*.dll")]):
        try:
            return getattr(ctypes.CDLL(str(path)), f"{prefix}_{name}")
        except (OSError, AttributeError):
            continue
    return None
