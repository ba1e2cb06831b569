"""The same tasks on Dask distributed, which runs again whatever a lost worker held."""

import logging
import pickle
import secrets
import threading
import time
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, Reschedule, get_worker
from distributed.comm import get_address_host_port

from regap.errors import InputError, RunError
from regap.runs.executors.needs import Needs, make_probe, run_if_needs_met
from regap.runs.executors.task import WORKER_DIED, Failure, Work, attempt
from regap.runs.resources import usable_cores

CONNECT_SECONDS = 10
SURVEY_SECONDS = 1.0
"""The scheduler is asked about its workers at most once in this time."""

_stopped_jobs: set[str] = set()
"""On a worker, this holds the jobs whose client has asked them to stop."""


class ClusterPool:
    """A `Pool` on the workers of the Dask scheduler at an address."""

    def __init__(self, work: Work, address: str, threads: int, needs: Needs) -> None:
        self._address = address
        self._threads = threads
        self._job = secrets.token_hex(8)
        self._pending: dict[Future, int] = {}
        self._lost: list[tuple[int, Failure]] = []
        self._news = threading.Event()
        self._connected = True
        self._stopped = False
        self._slots = 0  # The threads of all workers together.
        self._surveyed = -SURVEY_SECONDS
        with ExitStack() as stack:
            # Dask logs tracebacks for what is reported here in one line.
            for log in map(logging.getLogger, ("distributed", "distributed.client")):
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL)
            large = {"distributed.admin.large-graph-warning-threshold": "1TB"}
            stack.enter_context(dask.config.set(large))
            self._client = stack.enter_context(_connect(address))
            self._ask_workers(needs)
            work = partial(run_if_needs_met, needs, work)
            # A task, unlike scattered data, outlives the worker that holds it.
            self._work = self._client.submit(bytes, pickle.dumps(work), key=f"work-{self._job}")
            self._survey()
            self._cleanup = stack.pop_all()
        if not self._slots:
            logging.getLogger("regap").warning("Waiting for workers to join %s.", address)

    def capacity(self) -> int:
        """Give the number of tasks to keep submitted, which is more than the workers can run.

        The surplus tells a cluster that scales with its load to grow.
        """
        return 2 * self._slots + 16

    def submit(self, index: int, task: Any) -> None:
        """Send a task to the scheduler. Earlier tasks have the higher priority."""
        pickled = pickle.dumps(task)
        try:
            future = self._client.submit(
                _run,
                self._job,
                self._work,
                pickled,
                self._threads,
                key=f"regap-{self._job}-{index}",
                priority=-index,
            )
        except Exception as error:
            self._lost.append((index, self._failure(error)))
        else:
            self._pending[future] = index
            future.add_done_callback(lambda _: self._news.set())

    def collect(self, seconds: float) -> list[tuple[int, Any]]:
        """Wait for news for up to `seconds`, and give the index and outcome of each ended task.

        All pending tasks end at once if the scheduler is lost, or if no worker is left after a
        stop.
        """
        self._news.wait(0 if self._lost else seconds)
        self._news.clear()
        self._survey()
        if self._connected and self._client.status != "running":
            # A queue signals every process at once. Let the caller hear its own signal first.
            self._connected = False
            time.sleep(SURVEY_SECONDS)
            return []
        hopeless = not self._connected or (self._stopped and not self._slots)
        ends: list[tuple[int, Any]] = [*self._lost]
        self._lost.clear()
        for future in [each for each in self._pending if hopeless or each.done()]:
            try:
                outcome = pickle.loads(future.result(0 if hopeless else CONNECT_SECONDS))
            except Exception as error:
                if isinstance(error, TimeoutError) and not hopeless:
                    continue  # Its worker died with the answer, and Dask is running it again.
                outcome = None if self._stopped else self._failure(error)
            ends.append((self._pending.pop(future), outcome))
        return ends

    def stop(self) -> None:
        """Have the next survey, which is now due, tell the workers to stop this job."""
        if not self._stopped:
            self._stopped = True
            self._surveyed = -SURVEY_SECONDS

    def close(self) -> None:
        """Stop any tasks that are still pending, and disconnect from the scheduler."""
        with self._cleanup:
            if self._pending:
                self.stop()
                self._survey()

    def _ask_workers(self, needs: Needs) -> None:
        """Raise an InputError if a worker that has joined does not meet the needs."""
        answers = self._client.run(make_probe(), pickle.dumps(needs), on_error="ignore")
        for worker, lack in answers.items():
            if lack:
                raise InputError(f"The Dask worker {worker} {lack}")

    def _survey(self) -> None:
        """Count the workers' threads, and repeat a stop for workers that have only just joined."""
        if time.monotonic() - self._surveyed < SURVEY_SECONDS:
            return
        self._slots = 0
        with suppress(Exception):  # A scheduler that does not answer has no workers to offer.
            if self._client.status == "running":
                self._slots = sum(self._client.nthreads().values())
                if self._stopped:
                    self._client.run(_stop, self._job, on_error="ignore")
        self._surveyed = time.monotonic()

    def _failure(self, error: Exception) -> Failure:
        if isinstance(error, KilledWorker):
            return Failure(WORKER_DIED)
        if self._client.status != "running":
            return Failure(f"Lost the Dask scheduler at {self._address}. Restart it and run again.")
        return Failure(
            f"Dask could not run the task ({type(error).__name__}: {error}). Check that the "
            "scheduler and every worker are up and have this version of regap."
        )


def _connect(address: str) -> Client:
    try:
        get_address_host_port(address)  # A Client that fails on this hangs as it is collected.
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError, NotImplementedError):
        raise InputError(
            f"--scheduler cannot be {address!r}: give an address such as tcp://node1:8786."
        ) from None
    except OSError:
        raise RunError(
            f"No Dask scheduler answers at {address}. Check the address, or leave out "
            "--scheduler to run on this machine."
        ) from None


def _stop(job: str) -> None:
    _stopped_jobs.add(job)


def _run(job: str, work: bytes, task: bytes, threads: int) -> bytes:
    """Run one pickled task on a Dask worker, and give its pickled outcome."""
    worker = get_worker()
    own = worker.state.tasks[worker.get_current_task()]

    def should_stop() -> bool:
        # Dask cancels the tasks of a client that has died, but cannot end their threads.
        leaving = own.state == "cancelled" or worker.status.name in ("closing", "closed")
        return leaving or job in _stopped_jobs

    threads = max(1, min(threads, usable_cores() // worker.state.nthreads))
    outcome = attempt(pickle.loads(work), pickle.loads(task), threads, should_stop)
    if should_stop() and job not in _stopped_jobs:
        raise Reschedule  # If the task is still wanted, another worker finishes it.
    return pickle.dumps(outcome)
