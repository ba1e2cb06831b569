"""regap and the caller's pyFFTW share one planner, but not their threads."""

import ctypes

import numpy as np
import pytest

from regap.imaging.compiled import fftw

pyfftw = pytest.importorskip("pyfftw")


@pytest.mark.parametrize("number", ["float32", "float64"])
def test_the_threads_of_pyfftw_do_not_reach_a_plan(number):
    describe = fftw._function(fftw.PREFIXES[number], "sprint_plan")
    describe.restype, describe.argtypes = ctypes.c_char_p, [ctypes.c_void_p]
    line = np.zeros(64, np.result_type(number, np.complex64))
    pyfftw.FFTW(line, line.copy(), threads=4, flags=["FFTW_ESTIMATE"])
    assert b"-thr" not in describe(fftw.plan.__wrapped__(np.dtype(number), 512, False))
