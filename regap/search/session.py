"""What all the steps of one run share: its log with the budget, its threads, and who watches."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from regap.feasibility.log import Log
from regap.progress import Watcher

THREADED_PIXELS = 1 << 15
"""Jobs run side by side on grids of so many pixels. Smaller ones would wait for Python's lock."""


@dataclass(frozen=True)
class Session:
    """The surroundings of a run. Nothing in them changes its result, except the log's budget."""

    log: Log
    threads: int = 1
    helpers: Executor | None = None
    """A pool with one worker for each thread beyond the first."""
    watcher: Watcher | None = None

    @contextmanager
    def keeping_back(self, steps: int) -> Iterator[None]:
        """Hide so many iterations of the budget from the work inside the block."""
        self.log.budget -= steps
        try:
            yield
        finally:
            self.log.budget += steps

    def side_by_side(
        self, work: Callable[[Any, Log], Any], jobs: Sequence[Any], pixels: int
    ) -> list[Any]:
        """Give `work(job, log)` for each of several independent jobs on a grid of `pixels`.

        Each job has its own share of the budget, so the order in which they run does not matter.
        This thread does its share of the jobs too, since it alone hears signals.
        """
        logs = self.log.parts(len(jobs))
        calls = [partial(work, job, log) for job, log in zip(jobs, logs, strict=True)]
        futures = {}
        if self.helpers is not None and pixels >= THREADED_PIXELS:
            for index, call in enumerate(calls):
                if index % self.threads != 0:
                    futures[index] = self.helpers.submit(call)
        outcomes = {index: call() for index, call in enumerate(calls) if index not in futures}
        for index, future in futures.items():
            outcomes[index] = future.result()
        self.log.join(logs)
        return [outcomes[index] for index in range(len(calls))]
