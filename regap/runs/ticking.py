"""Something done now and then beside a run, which neither waits for it nor knows of it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

MOST_SHARE = 0.03
"""Of the time. A slow action is done less often."""


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    over = threading.Event()

    def repeat() -> None:
        pause = seconds
        while not over.wait(pause):
            began = time.thread_time()
            action()
            pause = max(seconds, (time.thread_time() - began) / MOST_SHARE)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
