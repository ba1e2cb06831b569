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
"""Under `ulimit`, each further thread needs this many bytes of free address space."""


class Share(NamedTuple):
    """A division of the cores into a number of processes (`jobs`), each with so many `threads`."""

    jobs: int
    threads: int


def share_cores(resources: Resources, tasks: int = 1, pixels: int = 0) -> Share:
    """Divide the usable cores among processes and their threads.

    There are no more processes than `tasks`. Unless `--jobs` is given, there are also no more than
    fit in memory, when each solves a grid of so many `pixels`.
    """
    cores = usable_cores()
    jobs = min(resources.jobs or cores // (resources.threads or 1), cores, tasks)
    job_bytes = pixels * FULL_RUN_BYTES
    if resources.jobs is None and jobs > 1 and job_bytes > limits.ALWAYS_FITS:
        jobs = min(jobs, limits.usable_memory() // job_bytes)
    jobs = max(jobs, 1)
    threads = min(resources.threads or cores, cores // jobs)
    threads_that_fit = 1 + max(memory.address_room(), 0) / THREAD_ROOM
    return Share(jobs, int(min(threads, threads_that_fit)))


def usable_cores() -> int:
    """Count the cores that the process is bound to, within any container's or queue's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, math.floor(min([cores, *_cgroup_quotas()])))


def _cgroup_quotas() -> Iterator[float]:
    """Yield the quota, in cores, of each control group that holds this process and has one."""
    try:
        memberships = limits.CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if not controllers:
            root = limits.CGROUP_ROOT  # cgroups, version 2
            files = ["cpu.max"]
        elif "cpu" in controllers.split(","):
            root = limits.CGROUP_ROOT / "cpu"  # version 1
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # The file is absent, or says "max".
                text = " ".join((root / level / file).read_text() for file in files)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period
