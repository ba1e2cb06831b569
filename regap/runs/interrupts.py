"""Ctrl-C and SIGTERM as requests to stop and keep the best point."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any

SIGNALS = (signal.SIGINT, signal.SIGTERM)
ECHO_SECONDS = 0.2
"""Wrappers such as `timeout` deliver one signal twice, which is not a second Ctrl-C."""
REPEAT_SECONDS = 0.02

Handler = Callable[[int, FrameType | None], None]


class Aborted(BaseException):
    """A signal that ends the work at once. Click would make exit code 1 of a KeyboardInterrupt."""

    def __init__(self, number: int) -> None:
        self.number = number


@dataclass
class _Abort:
    """A handler that raises `Aborted`, again and again until that gets through.

    Python drops an exception that arises in a finalizer or a weak reference's callback, as at the
    end of each import. Extension modules drop it while they load, or raise another in its place.
    """

    number: int | None = None
    is_over: bool = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.number is None:
            self.number = number
            # Unlike a Thread, this takes no lock that the interrupted code may hold.
            _thread.start_new_thread(self._repeat, (signal.Signals(number),))
        error = sys.exception()
        while error is not None and not isinstance(error, Aborted):
            error = error.__context__
        if error is None and not self.is_over:  # Else it would cut the tidying up short.
            self.raise_if_heard()

    def raise_if_heard(self) -> None:
        if self.number is not None:
            raise Aborted(self.number)

    def _repeat(self, number: signal.Signals) -> None:
        time.sleep(REPEAT_SECONDS)
        while not self.is_over:
            _thread.interrupt_main(number)
            time.sleep(REPEAT_SECONDS)


@contextmanager
def aborting() -> Iterator[None]:
    """After a signal this ends with `Aborted`, whatever became of the one that was raised."""
    abort, report = _Abort(), sys.unraisablehook

    def report_others(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, Aborted):
            report(dropped)

    sys.unraisablehook = report_others
    with handling(abort):
        try:
            yield
        finally:
            abort.is_over, sys.unraisablehook = True, report
            abort.raise_if_heard()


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
            raise Aborted(number)

    def observer(self, k: int, divergence: float) -> bool:
        return self.number is not None


@contextmanager
def handling(handler: Handler) -> Iterator[None]:
    """Does nothing outside the main thread, which alone hears signals."""
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, handler) for number in SIGNALS if in_main}
    try:
        for each in earlier.values():
            if isinstance(each, _Abort):
                each.raise_if_heard()
        yield
    finally:
        for number, each in earlier.items():
            signal.signal(number, signal.SIG_DFL if each is None else each)
