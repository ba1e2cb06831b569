"""Handing tasks to wherever they run, a few at a time."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from regap.errors import InputError
from regap.runs.executors.needs import Needs, version
from regap.runs.executors.task import Pool, Work, attempt
from regap.runs.resources import share_cores
from regap.settings import Resources

POLL_SECONDS = 0.1


def run_tasks(
    work: Work,
    tasks: Sequence[Any],
    resources: Resources,
    pixels: int,
    should_stop: Callable[[], bool],
    marker: Path | None = None,
    files: Sequence[Path] = (),
) -> Generator[tuple[int, Any], None, None]:
    """Run the tasks, and yield each one's index with its value or Failure as it ends.

    Once `should_stop` has held, running tasks are cut short and the rest are left out.
    `pixels`, the size of a task's grid, keeps the default number of jobs within memory.
    Remote workers must be able to write to the file `marker`, and to see `files`.
    """
    stopped = False

    def stopping() -> bool:
        """Tell whether `should_stop` has held, now or at any earlier call."""
        nonlocal stopped
        stopped = should_stop() or stopped
        return stopped

    jobs, threads = share_cores(resources, len(tasks), pixels)
    if resources.scheduler is not None and tasks:
        needs = Needs(version(), marker, tuple(files))
        pool = _open_cluster(work, resources.scheduler, resources.threads or 1, needs)
        ends = _run_on_pool(pool, tasks, stopping)
    elif jobs > 1:
        from regap.runs.executors.local import LocalPool

        ends = _run_on_pool(LocalPool(work, jobs, threads), tasks, stopping)
    else:
        ends = ((index, attempt(work, task, threads, stopping)) for index, task in enumerate(tasks))
    with closing(ends):
        for index, outcome in ends:
            if outcome is not None:
                yield index, outcome


def _run_on_pool(
    pool: Pool, tasks: Sequence[Any], stopping: Callable[[], bool]
) -> Generator[tuple[int, Any], None, None]:
    """Keep the pool filled to its capacity, and yield each task's index and outcome as it ends."""
    submitted = 0
    ended = 0
    wanted = len(tasks)
    with closing(pool):
        while ended < wanted:
            if stopping():
                wanted = submitted
                pool.stop()
            while submitted < min(wanted, ended + pool.capacity()):
                pool.submit(submitted, tasks[submitted])
                submitted += 1
            for end in pool.collect(POLL_SECONDS):
                ended += 1
                yield end


def _open_cluster(work: Work, address: str, threads: int, needs: Needs) -> Pool:
    try:
        from regap.runs.executors.cluster import ClusterPool
    except ImportError:
        raise InputError(
            "--scheduler needs Dask distributed. Install regap with its cluster extra: "
            "pip install '.[cluster]' in its folder."
        ) from None
    return ClusterPool(work, address, threads, needs)
