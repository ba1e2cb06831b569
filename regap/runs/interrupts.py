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
"""This is the pause before an abort that may have been dropped is raised again."""

Handler = Callable[[int, FrameType | None], None]


class Aborted(BaseException):
    """A signal has ended the work at once.

    This is no KeyboardInterrupt, because Click would turn that into exit code 1.
    """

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
        # To raise while an `Aborted` is being handled would cut the tidying up short.
        error = sys.exception()
        while error is not None and not isinstance(error, Aborted):
            error = error.__context__
        if error is None and not self.is_over:
            self.raise_if_heard()

    def raise_if_heard(self) -> None:
        """Raise `Aborted` if a signal has arrived."""
        if self.number is not None:
            raise Aborted(self.number)

    def _repeat(self, number: signal.Signals) -> None:
        time.sleep(REPEAT_SECONDS)
        while not self.is_over:
            _thread.interrupt_main(number)
            time.sleep(REPEAT_SECONDS)


@contextmanager
def aborting() -> Iterator[None]:
    """Make SIGINT and SIGTERM abort the block.

    After a signal the block ends with `Aborted`, even if the first exception was dropped or
    replaced.
    """
    abort = _Abort()
    report = sys.unraisablehook

    def report_others(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, Aborted):
            report(dropped)

    sys.unraisablehook = report_others
    with handling(abort):
        try:
            yield
        finally:
            abort.is_over = True
            sys.unraisablehook = report
            abort.raise_if_heard()


@dataclass
class Interruption:
    """A handler that notes the first signal, and aborts at a second Ctrl-C."""

    on_first: Callable[[], None] = lambda: None
    number: int | None = None
    """This is the number of the first signal, or None until one arrives."""
    may_abort: bool = True
    _when: float = 0.0

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.number is None:
            self.number = number
            self._when = time.monotonic()
            self.on_first()
        is_second = time.monotonic() - self._when > ECHO_SECONDS
        if is_second and number == signal.SIGINT and self.may_abort:
            raise Aborted(number)

    def observer(self, k: int, divergence: float) -> bool:
        """Tell the solver to stop once a signal has arrived. This method is an `Observer`."""
        return self.number is not None


@contextmanager
def handling(handler: Handler) -> Iterator[None]:
    """Send SIGINT and SIGTERM to `handler` during the block, and then restore the old handlers.

    Only the main thread hears signals, so in any other thread this does nothing.
    """
    earlier = {}
    if threading.current_thread() is threading.main_thread():
        earlier = {number: signal.signal(number, handler) for number in SIGNALS}
    try:
        # An abort that was dropped before the block must not turn into a request to stop.
        for old_handler in earlier.values():
            if isinstance(old_handler, _Abort):
                old_handler.raise_if_heard()
        yield
    finally:
        for number, old_handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if old_handler is None else old_handler)
