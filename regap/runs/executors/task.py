"""What a task is, wherever it runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from regap import memory
from regap.errors import InputError, RunError
from regap.feasibility.log import Observer

Work = Callable[[Any, int, Observer], Any]
"""The work turns a task, a number of threads and an observer into a value.

It is pickled only once, so it should hold the data that the tasks share.
"""

WORKER_DIED = (
    "A worker died each time it ran this, perhaps for lack of memory. "
    "Try fewer --jobs, --crop or --bin."
)


@dataclass(frozen=True)
class Failure:
    """The outcome of a task that gave no value, with a message for the user."""

    message: str


class Pool(Protocol):
    """A set of workers that do one `Work` on many tasks."""

    def capacity(self) -> int:
        """Give the number of unfinished tasks that keeps every worker busy."""

    def submit(self, index: int, task: Any) -> None:
        """Queue a task, whose outcome `collect` will give under this index."""

    def collect(self, seconds: float) -> list[tuple[int, Any]]:
        """Give the index and outcome of each ended task, after waiting up to `seconds` for one."""

    def stop(self) -> None:
        """Have running tasks return their best point, and the others None."""

    def close(self) -> None:
        """Give up any unfinished tasks, and release the workers."""


def attempt(work: Work, task: Any, threads: int, should_stop: Callable[[], bool]) -> Any:
    """Run a task, and give its value, a Failure, or None if the stop came before it began."""
    if should_stop():
        return None
    try:
        return work(task, threads, lambda k, divergence: should_stop())
    except (InputError, RunError) as error:
        return Failure(str(error))
    except Exception as error:  # Not even a bug may cost the other tasks their results.
        if memory.ran_out(error):
            return Failure(memory.out_of_memory())
        return Failure(f"The run failed with {type(error).__name__}: {error}")
