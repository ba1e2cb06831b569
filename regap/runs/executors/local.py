"""Local processes, each driven through its own pipes by one thread of a standard executor.

The pools of the standard library and of loky lose every task when one worker dies, and leave their
workers behind after SIGKILL. Ctrl-C breaks them while the workers are still starting.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from regap.memory import BLAS_THREADS
from regap.runs.executors.task import WORKER_DIED, Failure, Work
from regap.runs.interrupts import SIGNALS

TRIES = 2
"""A task fails once this many workers have died on it."""
BLAS_THREADS_ON_MACOS = "VECLIB_MAXIMUM_THREADS"
STOP = pickle.dumps(None)


class LocalPool:
    """A `Pool` of up to `jobs` processes, which start when needed and are replaced if they die."""

    def __init__(self, work: Work, jobs: int, threads: int) -> None:
        self._greeting = pickle.dumps((work, threads))
        self._jobs = jobs
        self._drivers = ThreadPoolExecutor(jobs)
        self._workers: dict[int, _Worker] = {}
        self._pending: dict[Future[Any], int] = {}
        self._stopped = False
        self._lock = threading.Lock()

    def capacity(self) -> int:
        """Give the number of tasks to keep submitted: for each worker, one runs and one waits."""
        return 2 * self._jobs

    def submit(self, index: int, task: Any) -> None:
        """Queue a task for the next free worker."""
        self._pending[self._drivers.submit(self._run, pickle.dumps(task))] = index

    def collect(self, seconds: float) -> list[tuple[int, Any]]:
        """Give the index and outcome of each ended task, after waiting up to `seconds` for one."""
        done = wait(self._pending, seconds, FIRST_COMPLETED).done
        return [(self._pending.pop(future), future.result()) for future in done]

    def stop(self) -> None:
        """Ask every worker to hand in its best point, and begin no further task."""
        if not self._stopped:
            for worker in self._last_workers():
                with suppress(OSError, ValueError):  # It has died.
                    worker.send(STOP)

    def close(self) -> None:
        """Kill the workers, and wait until they and their driving threads have ended."""
        for worker in self._last_workers():
            worker.process.kill()
        self._drivers.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _last_workers(self) -> list["_Worker"]:
        """Forbid the start of any further worker, and list those that there are."""
        with self._lock:
            self._stopped = True
            return list(self._workers.values())

    def _run(self, task: bytes) -> Any:
        """Run a pickled task on the calling thread's worker, and on a new one if that dies."""
        driver = threading.get_ident()
        for _ in range(TRIES):
            with self._lock:
                if self._stopped:
                    return None
                is_new = driver not in self._workers
                if is_new:
                    try:
                        self._workers[driver] = _Worker()
                    except OSError as error:
                        return Failure(f"Cannot start a worker: {error.strerror}. Try --jobs 1.")
                worker = self._workers[driver]
            try:
                if is_new:
                    worker.send(self._greeting)
                worker.send(task)
                return worker.receive()
            except (OSError, EOFError, pickle.UnpicklingError):
                with self._lock:
                    del self._workers[driver]
                worker.close()
        return Failure(WORKER_DIED)


class _Worker:
    """A worker process with its two pipes.

    It is deaf to Ctrl-C and SIGTERM from its first instruction, since the parent says when to stop.
    """

    def __init__(self) -> None:
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP
        else:
            flags = 0
            signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)  # This thread's child inherits it.
        environment = os.environ | dict.fromkeys((*BLAS_THREADS, BLAS_THREADS_ON_MACOS), "1")
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "regap.runs.executors.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            creationflags=flags,
        )
        assert self.process.stdin is not None and self.process.stdout is not None
        self._orders = self.process.stdin
        self._answers = self.process.stdout
        self._sending = threading.Lock()

    def send(self, message: bytes) -> None:
        """Write a pickled message to the worker. Any thread may call this."""
        with self._sending:
            self._orders.write(message)
            self._orders.flush()

    def receive(self) -> Any:
        """Wait for the outcome of the worker's task."""
        return pickle.load(self._answers)

    def close(self) -> None:
        """Kill the process, wait for its end, and close its pipes."""
        self.process.kill()
        self.process.wait()
        self._answers.close()
        with suppress(OSError):
            self._orders.close()
