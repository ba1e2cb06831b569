"""After an installation, a second process compiles the kernels that a search will ask for next.

The run itself begins with the largest kernel, and then finds most others on disk.
"""

import atexit
import contextlib
import subprocess
import sys
from functools import cache

import numpy as np

from regap import memory
from regap.imaging.compiled.loading import is_stored, kernel

SINGLE = np.dtype(np.float32)
IN_ORDER_OF_NEED = (
    ("rules.projection", "kl"),
    ("rules.projection",),
    ("convolution.convolve",),
    ("rules.likelihood",),
    ("penalty.logarithm",),
    ("spectra.store",),
    ("comparisons.likelihood",),
    ("convolution.correlate",),
    ("spectra.stretch",),
)


@cache
def compile_ahead() -> None:
    """The helper ends with this process at the latest. Whatever it fails to do, the run does."""
    if is_stored("sweep.sweep", SINGLE) or memory.is_limited() or getattr(sys, "frozen", False):
        return
    # The path finds this very installation, and nothing in the user's folder.
    code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import main; main()"
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-c", code], stdin=quiet, stdout=quiet, stderr=quiet
        )
        atexit.register(helper.wait)
        atexit.register(helper.terminate)  # The last to be registered runs first.


def main() -> None:
    for name, *variant in IN_ORDER_OF_NEED:
        kernel(name, SINGLE, *variant)
