"""How many cores a run may use."""

import os

from regap.settings import Resources


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def threads_for_one_run(resources: Resources) -> int:
    return min(resources.threads or usable_cores(), usable_cores())
