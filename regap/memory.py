"""How much memory is left, and keeping native libraries from meeting its end.

Under `ulimit -v` an array that does not fit raises MemoryError. OpenBLAS and LLVM instead spin or
abort, so they are only started where there is room.
"""

import errno
import math
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MIB = 1 << 20
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
MARGIN = 16 * MIB
"""Address space that each import must leave, for small libraries and for a thread's stack."""
LIBRARY_BYTES = {
    "numpy": 120 * MIB,
    "scipy.special": 90 * MIB,
    "scipy.linalg": 90 * MIB,
    "scipy.optimize": 72 * MIB,
    "llvmlite.binding": 160 * MIB,
    "matplotlib": 64 * MIB,
}
"""The address space that each takes, with the buffer that its OpenBLAS maps on first use."""
LOAD_SCIPYS_BLAS = {"scipy.special", "scipy.linalg"}
SIGNS = re.compile(r"(?i)failed to map|cannot map|can't start new thread|allocat|out of memory")
"""How the loader, the threads and HDF5 say that memory has run out."""
M_ARENA_MAX = -8


def address_room() -> float:
    """The bytes that `ulimit -v` and `ulimit -d` leave to be mapped. Infinite without either."""
    return min((limit - used for limit, used in _address_limits()), default=math.inf)


def is_limited() -> bool:
    return address_room() < math.inf


def require(needed: int) -> None:
    """Raise MemoryError in time, before code that would not."""
    if address_room() < needed + MARGIN:
        raise MemoryError


def guard_process() -> None:
    """For a process that is regap's own, before NumPy loads. Without a limit it does nothing."""
    if "numpy" in sys.modules or not is_limited():
        return
    import ctypes

    # Each thread of BLAS would map 40 MiB, and malloc 64 MiB for each of any kind.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    with suppress(AttributeError):  # Not glibc.
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
    # The threads that nobody waits for only show progress, and the run can do without.
    report = threading.excepthook
    threading.excepthook = lambda ended: None if ran_out(ended.exc_value) else report(ended)
    sys.meta_path.insert(0, _ImportGuard())
    import numpy as np

    # OpenBLAS maps its buffer for the first large product, and ends the process if it cannot.
    np.ones((256, 256)) @ np.ones((256, 256))


def ran_out(error: BaseException | None) -> bool:
    """Whether a lack of memory is behind an error, which libraries report under many types."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if is_limited() and (SIGNS.search(str(error)) or address_room() < MARGIN / 2):
            return True
        error = error.__cause__ or error.__context__
    return False


def out_of_memory() -> str:
    """The line that says so."""
    if limits := [limit for limit, _ in _address_limits()]:
        return (
            f"Out of memory: ulimit allows {min(limits) / MIB:.0f} MiB, of which libraries take up "
            "to 650. Raise it, or for a large grid try --crop or --bin."
        )
    return "Out of memory. Try --crop, --bin or fewer --jobs."


class _ImportGuard:
    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        has_blas = name in LOAD_SCIPYS_BLAS and LOAD_SCIPYS_BLAS & sys.modules.keys()
        require(0 if has_blas else LIBRARY_BYTES.get(name, 0))


def _address_limits() -> Iterator[tuple[int, int]]:
    """Each limit that is set, and how much of it is used. Only Linux enforces them."""
    if sys.platform != "linux":
        return
    import resource

    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            pages = 0
            with suppress(OSError):
                pages = int(Path("/proc/self/statm").read_bytes().split()[column])
            yield limit, pages * resource.getpagesize()
