"""The largest job that regap takes on, checked before anything is allocated."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from regap.arrays import shape_text
from regap.errors import InputError

MAX_PIXELS = 2**31
MAX_SUMMED = 2**36
"""Pixels in all the frames of a sum, which are never in memory together."""
MAX_UNPACKED = 8 << 30
MAX_INFLATION = 100
"""A packed file may unpack to MAX_UNPACKED bytes, or this many times its size if that is more."""
MAX_STARTS = 10_000
MAX_SWEEP = 10_000
"""Values of ε times step rules. Each gives a whole result, and all go into one file."""
MAX_RUNS = 1_000_000
"""A sweep's entries times its starts."""
ALWAYS_FITS = 64 << 20
"""Bytes for which asking the system would take longer than the work."""

CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")

SMALLER_GRID = "Give a smaller --crop, or a larger --bin."
PART_OF_FILE = "Take a part of it, as in FILE::[0:512,0:512]."
OTHER_FORMAT = "This format is read whole: save it as HDF5 or NPY, of which a part can be read."


def check_size(
    name: str, shape: Sequence[int], bytes_per_pixel: float, remedy: str = SMALLER_GRID
) -> None:
    """Refuse a grid past `MAX_PIXELS`, or past the memory that this process may use."""
    pixels = math.prod(int(length) for length in shape)
    if pixels > MAX_PIXELS:
        raise InputError(
            f"{name}: {shape_text(shape)} is too large: regap's limit is {MAX_PIXELS:,} pixels. "
            + remedy
        )
    needed = pixels * bytes_per_pixel
    if not fits_in_memory(needed):
        raise InputError(
            f"{name}: {shape_text(shape)} needs {needed / 2**30:.2f} GiB of memory, and this "
            f"process may use {usable_memory() / 2**30:.2f} GiB. {remedy}"
        )


def fits_in_memory(needed: float) -> bool:
    return needed <= ALWAYS_FITS or needed <= usable_memory()


def usable_memory() -> int:
    """The least of the machine's memory, the container's or queue's limit, and `ulimit -v`."""
    import psutil

    limits = [psutil.virtual_memory().total, *_cgroup_limits()]
    if sys.platform == "linux":
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(max(address_space - process.memory_info().vms, 0))
    return int(min(limits))


def _cgroup_limits() -> Iterator[int]:
    """A limit on any ancestor binds too: SLURM sets it on the job, not on the step."""
    try:
        memberships = CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if not controllers:
            root, file = CGROUP_ROOT, "memory.max"
        elif "memory" in controllers.split(","):
            root, file = CGROUP_ROOT / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # absent, or "max"
                yield int((root / level / file).read_text())
