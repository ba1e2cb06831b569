"""How many processes and threads a job may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from regap import limits, memory
from regap.runs.reading.inputs import FULL_RUN_BYTES
from regap.settings import Resources

THREAD_ROOM = 1 << 30
"""Under `ulimit`, the room for each further thread. Its stacks and buffers take the spare share."""


class Share(NamedTuple):
    jobs: int
    threads: int


def share_cores(resources: Resources, tasks: int = 1, pixels: int = 0) -> Share:
    """Processes, and threads for each, that together stay within the usable cores."""
    cores = usable_cores()
    jobs = min(resources.jobs or cores // (resources.threads or 1), cores, tasks)
    if resources.jobs is None and jobs > 1 and pixels * FULL_RUN_BYTES > limits.ALWAYS_FITS:
        jobs = min(jobs, limits.usable_memory() // (pixels * FULL_RUN_BYTES))
    jobs = max(jobs, 1)
    threads = min(resources.threads or cores, cores // jobs)
    return Share(jobs, int(min(threads, 1 + max(memory.address_room(), 0) / THREAD_ROOM)))


def usable_cores() -> int:
    """The cores that the process is bound to, or fewer under a container's or queue's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, math.floor(min([cores, *_cgroup_quotas()])))


def _cgroup_quotas() -> Iterator[float]:
    try:
        memberships = limits.CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if not controllers:
            root, files = limits.CGROUP_ROOT, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            root, files = limits.CGROUP_ROOT / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # absent, or "max"
                text = " ".join((root / level / file).read_text() for file in files)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period
