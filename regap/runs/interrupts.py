"""Ctrl-C and SIGTERM as requests to stop and keep the best point."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import NoReturn

SIGNALS = (signal.SIGINT, signal.SIGTERM)
ECHO_SECONDS = 0.2
"""Wrappers such as `timeout` deliver one signal twice, which is not a second Ctrl-C."""

Handler = Callable[[int, FrameType | None], None]


class Aborted(KeyboardInterrupt):
    """A signal that ends the work at once."""

    def __init__(self, number: int) -> None:
        self.number = number


def abort(number: int, frame: FrameType | None) -> NoReturn:
    raise Aborted(number)


@dataclass
class Interruption:
    """A handler that notes the first signal, and aborts at a second Ctrl-C."""

    on_first: Callable[[], None] = lambda: None
    number: int | None = None
    may_abort: bool = True
    _when: float = 0.0

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.number is None:
            self.number, self._when = number, time.monotonic()
            self.on_first()
        is_second = time.monotonic() - self._when > ECHO_SECONDS
        if is_second and number == signal.SIGINT and self.may_abort:
            abort(number, frame)

    def observer(self, k: int, divergence: float) -> bool:
        return self.number is not None


@contextmanager
def handling(handler: Handler) -> Iterator[None]:
    """Does nothing outside the main thread, which alone hears signals."""
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, handler) for number in SIGNALS if in_main}
    try:
        yield
    finally:
        for number, each in earlier.items():
            signal.signal(number, signal.SIG_DFL if each is None else each)
