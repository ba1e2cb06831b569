"""What a running reconstruction tells whoever waits for it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from regap.arrays import Array

MOST_SHARE = 0.03
"""The largest share of the time that a repeated action takes. A slow one is done less often."""


class Progress(NamedTuple):
    """The state of a run, as it is shown to the user."""

    stage: str
    """What the run is doing, in a word or two, such as "searching" or "refining"."""
    misfit: float | None
    """The divergence of the best object so far, over the noise level or over a given ε."""
    remaining: int
    """How many more iterations the run is likely to take."""
    image: Callable[[], Array] | None = None
    """A function that gives the best object so far, on the whole grid."""


Watcher = Callable[[Progress], None]
"""A function that is told whenever the stage or the best object changes.

It is called in the thread that started the run.
"""


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Repeat an action in another thread, every so many `seconds`, until the block ends.

    The run inside the block neither waits for the action nor knows of it.
    """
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
