"""The largest job that regap takes on, checked before anything is allocated."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from regap import memory
from regap.arrays import shape_text
from regap.errors import InputError

MAX_PIXELS = 2**31
"""The most pixels in one array."""
MAX_SUMMED = 2**36
"""The most pixels in all the frames of a sum, which are never in memory together."""
MAX_UNPACKED = 8 << 30
MAX_INFLATION = 100
"""A packed file may unpack to MAX_UNPACKED bytes, or this many times its size if that is more."""
MAX_STARTS = 10_000
"""The most starts that one run may ask for."""
MAX_SWEEP = 10_000
"""The most entries of a sweep: values of ε times step rules. All their results go into one file."""
MAX_RUNS = 1_000_000
"""The most runs in a sweep: its entries times its starts."""
ALWAYS_FITS = 8 << 20
"""Up to this many bytes are not checked: asking the system would take longer than the work."""
SPARE_BYTES = 80 << 20
"""The bytes kept for what does not grow with the grid: samples, buffers, and the heap's gaps."""
SPARE_SHARE = 1 / 16
"""The share of the memory that is kept for threads, and for what an estimate misses."""

CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")

SMALLER_GRID = "Give a smaller --crop, or a larger --bin."
PART_OF_FILE = "Take a part of it, as in FILE::[0:512,0:512]."
OTHER_FORMAT = "This format is read whole: save it as HDF5 or NPY, of which a part can be read."


def check_size(
    name: str, shape: Sequence[int], bytes_per_pixel: float, remedy: str = SMALLER_GRID
) -> None:
    """Raise InputError for a grid past `MAX_PIXELS`, or past the memory that this process may use.

    The message begins with `name`, and ends with `remedy`.
    """
    pixels = math.prod(int(length) for length in shape)
    if pixels > MAX_PIXELS:
        raise InputError(
            f"{name}: {shape_text(shape)} is too large: regap's limit is {MAX_PIXELS:,} pixels. "
            + remedy
        )
    needed = pixels * bytes_per_pixel
    if needed <= ALWAYS_FITS:
        return
    usable = usable_memory()
    if needed > usable:
        raise InputError(
            f"{name}: {shape_text(shape)} needs {needed / 2**30:.2f} GiB of memory, and this "
            f"process has {usable / 2**30:.2f} GiB to spare. {remedy}"
        )


def fits_in_memory(needed: float) -> bool:
    """Return whether there is room for optional work that needs this many bytes."""
    return needed <= ALWAYS_FITS or needed <= usable_memory()


def usable_memory() -> int:
    """Return the bytes that new arrays may take.

    That is the least that the machine, a container or queue, and `ulimit` leave, less a reserve.
    """
    import psutil

    machine = psutil.virtual_memory().total - psutil.Process().memory_info().rss
    room = min(machine, memory.address_room(), *_cgroup_rooms())
    return max(int(room * (1 - SPARE_SHARE)) - SPARE_BYTES, 0)


def _cgroup_rooms() -> Iterator[int]:
    """Yield the bytes that each control group's limit on this process leaves.

    A limit on any ancestor binds too: SLURM sets it on the job, not on the step.
    """
    try:
        memberships = CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if not controllers:  # Version 2 has one tree for all controllers.
            root = CGROUP_ROOT
            file = "memory.max"
        elif "memory" in controllers.split(","):
            root = CGROUP_ROOT / "memory"
            file = "memory.limit_in_bytes"
        else:
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # The file is absent, or says "max".
                yield int((root / level / file).read_text()) - _bytes_held(root / level)


def _bytes_held(group: Path) -> int:
    """Return what a group's processes hold, without the cached files that the kernel can drop."""
    with suppress(OSError):
        text = (group / "memory.stat").read_text()
        return sum(map(int, re.findall(r"(?m)^(?:anon|shmem|total_rss|total_shmem) (\d+)", text)))
    return 0
