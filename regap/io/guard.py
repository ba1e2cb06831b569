"""Turning whatever a format's library raises, logs or warns into an `InputError`, or silence."""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from regap import memory
from regap.errors import InputError
from regap.io.memo import forget
from regap.io.stored import Refusal, truncated, unread

LIBRARIES = ("tifffile", "fabio", "imagecodecs", "PIL", "hdf5plugin")
# Loggers and warning filters belong to the process, not to a thread.
_ONE_READER = threading.RLock()


@contextmanager
def guarded(name: str) -> Iterator[None]:
    """Read the file called `name` inside this block, so that any failure is an `InputError`.

    Warnings are dropped, and logged errors count as failures. One thread reads at a time.
    """
    try:
        with _ONE_READER, ExitStack() as on_failure:
            # A library logs damage only when it first meets it, so nothing of it may be kept.
            on_failure.callback(forget)
            with _logged_errors_raise(), warnings.catch_warnings(action="ignore"):
                yield
            on_failure.pop_all()
    except InputError:
        raise
    except Refusal as refusal:
        raise InputError(f"{name}: {refusal}") from None
    except PermissionError:
        raise InputError(f"{name}: permission denied. Ask for the right to read it.") from None
    except Exception as error:  # Damaged bytes make the libraries raise every kind there is.
        if memory.ran_out(error):
            raise InputError(
                f"{name}: there is too little memory to read it. Allow more, or take a part, as "
                "in FILE::[0:512,0:512]."
            ) from None
        cause = _one_line(error)
        says_unsupported = re.search(r"(?i)(un|not )supported(?! operand)", cause)
        if isinstance(error, NotImplementedError) or says_unsupported:
            raise InputError(f"{name}: {unread(f'a feature ({cause})')}") from error
        raise InputError(f"{name}: {truncated(cause)}") from error


def _one_line(cause: object) -> str:
    """Cut a library's message down to one short line of printable text."""
    text = "".join(char if char.isprintable() else " " for char in str(cause)[:200])
    return " ".join(text.split()).rstrip(".") or type(cause).__name__


class _ErrorCollector(logging.Handler):
    """A logging handler that keeps the messages of errors, and shows nothing."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        """Keep the record's message."""
        self.messages.append(str(record.msg) if not record.args else record.getMessage())


@contextmanager
def _logged_errors_raise() -> Iterator[None]:
    """Refuse the file if a library logs an error inside the block.

    fabio and tifffile log a bad checksum or a lost page, and then return what they have.
    """
    errors = _ErrorCollector()
    with ExitStack() as restore:
        for logger in map(logging.getLogger, LIBRARIES):
            restore.callback(setattr, logger, "propagate", logger.propagate)
            restore.callback(setattr, logger, "handlers", logger.handlers)
            logger.propagate = False
            logger.handlers = [errors]
        yield
    if errors.messages:
        raise truncated(_one_line(errors.messages[0]))
