"""What a task is, wherever it runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from regap import memory
from regap.errors import InputError, RunError
from regap.feasibility.log import Observer

Work = Callable[[Any, int, Observer], Any]
"""From a task, its threads and its observer to a value. It is pickled once, with its data."""

WORKER_DIED = (
    "A worker died each time it ran this, perhaps for lack of memory. "
    "Try fewer --jobs, --crop or --bin."
)


@dataclass(frozen=True)
class Failure:
    message: str


class Pool(Protocol):
    def capacity(self) -> int:
        """How many unfinished tasks keep every worker busy."""

    def submit(self, index: int, task: Any) -> None: ...

    def collect(self, seconds: float) -> list[tuple[int, Any]]:
        """The indices and outcomes of what has ended, after at most this wait."""

    def stop(self) -> None:
        """Have running tasks return their best point, and the others None."""

    def close(self) -> None: ...


def attempt(work: Work, task: Any, threads: int, should_stop: Callable[[], bool]) -> Any:
    """The task's value, a Failure, or None if the stop came before it began."""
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
