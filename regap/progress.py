"""What a running reconstruction tells whoever waits for it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from regap.arrays import Array

MOST_SHARE = 0.03
"""Of the time. A slow action is done less often."""


class Progress(NamedTuple):
    stage: str
    """In a word or two, such as "searching" or "refining"."""
    misfit: float | None
    """Of the best object so far: its divergence over the noise level, or over a given ε."""
    remaining: int
    """How many more iterations the run is likely to take."""
    image: Callable[[], Array] | None = None
    """Gives the best object so far, on the whole grid."""


Watcher = Callable[[Progress], None]
"""Called in the thread that started the run, whenever the stage or the best object changes."""


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Repeat an action beside a run, which neither waits for it nor knows of it."""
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
