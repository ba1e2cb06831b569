"""A local worker. It reads its work and then tasks, with None for "stop", and answers each task."""

import os
import pickle
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, BinaryIO


def serve() -> None:
    """Read the work from standard input, and then answer each task on standard output."""
    from regap.runs.executors.task import attempt

    # The pipes move off the standard streams, where a library's printing would corrupt them.
    orders = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    inbox: SimpleQueue[Any] = SimpleQueue()
    stop = threading.Event()
    threading.Thread(target=_listen, args=(orders, inbox, stop), daemon=True).start()
    work, threads = inbox.get()
    while True:
        outcome = attempt(work, inbox.get(), threads, stop.is_set)
        with suppress(BrokenPipeError):
            pickle.dump(outcome, answers)
            answers.flush()


def _listen(orders: BinaryIO, inbox: SimpleQueue[Any], stop: threading.Event) -> None:
    """Pass the parent's orders on to the main thread, and end the process when the pipe closes.

    The pipe closes however the parent dies, so no worker outlives it.
    """
    try:
        while True:
            order = pickle.load(orders)
            if order is None:
                stop.set()
            else:
                inbox.put(order)
    finally:
        os._exit(0)


if __name__ == "__main__":
    with suppress(MemoryError):  # The parent says that the worker has died, and perhaps why.
        serve()
    os._exit(1)
