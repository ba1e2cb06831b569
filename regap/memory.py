"""How much address space `ulimit` leaves, and how to tell that memory has run out."""

import errno
import math
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MIB = 1 << 20
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
"""The environment variables that say how many threads the libraries of linear algebra start."""
NEARLY_FULL = 8 * MIB
"""With less address space left than this, any error is put down to a lack of memory."""
SIGNS = re.compile(r"(?i)failed to map|cannot map|can't start new thread|allocat|out of memory")
"""The words in which the system's loader, Python's threads and HDF5 say that memory has run out."""


def address_room() -> float:
    """Return the bytes that `ulimit -v` and `ulimit -d` leave, or infinity if neither is set."""
    return min((limit - used for limit, used in _address_limits()), default=math.inf)


def is_limited() -> bool:
    """Return whether `ulimit -v` or `ulimit -d` binds this process."""
    return address_room() < math.inf


def ran_out(error: BaseException | None) -> bool:
    """Return whether a lack of memory is behind an error, or behind any error that led to it.

    Libraries report it under many types, so under `ulimit` the message counts too.
    """
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if is_limited() and (SIGNS.search(str(error)) or address_room() < NEARLY_FULL):
            return True
        error = error.__cause__ or error.__context__
    return False


def out_of_memory() -> str:
    """Return the line that tells the user that memory has run out, and what to try."""
    limits = [limit for limit, _ in _address_limits()]
    if not limits:
        return "Out of memory. Try --crop, --bin or fewer --jobs."
    return (
        f"Out of memory: ulimit allows {min(limits) / MIB:.0f} MiB, of which libraries take up "
        "to 650. Raise it, or for a large grid try --crop or --bin."
    )


def _address_limits() -> Iterator[tuple[int, int]]:
    """Yield each limit that is set, and how much of it is used, in bytes. Only Linux has them."""
    if sys.platform != "linux":
        return
    import resource

    # Of the columns of statm, the first counts all mapped pages, and the sixth those of data.
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit, _ = resource.getrlimit(kind)
        if limit == resource.RLIM_INFINITY:
            continue
        pages = 0
        with suppress(OSError):
            pages = int(Path("/proc/self/statm").read_bytes().split()[column])
        yield limit, pages * resource.getpagesize()
