"""Standard streams that cannot end a run: a full disk or a closed pipe loses only the text."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _Forgiving(io.FileIO):
    """A stream that remembers its first failure, and drops all that is written after it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Replace stdout and stderr for the rest of the process. A failed stdout gives exit code 1."""
    _fill_closed_descriptors()
    stdout = _replace("stdout", 1)
    _replace("stderr", 2)
    try:
        yield
    except SystemExit as leaving:
        sys.stdout.flush()
        if stdout is None or stdout.failure is None:
            raise
        # A reader that has seen enough, as `head` has, wants no complaint.
        if not isinstance(stdout.failure, BrokenPipeError):
            message = f"Cannot print to stdout: {stdout.failure.strerror}."
            print(f"Error: {message} Any output file is kept.", file=sys.stderr)
        sys.exit(1 if leaving.code in (None, 0, 3) else leaving.code)


def _fill_closed_descriptors() -> None:
    """Open any closed standard stream, lest an output file get the number of stderr."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _replace(name: str, descriptor: int) -> _Forgiving | None:
    stream = getattr(sys, name)
    if stream is not getattr(sys, f"__{name}__") or (stream is not None and stream.isatty()):
        return None
    with suppress(AttributeError, OSError):
        stream.flush()
    raw = _Forgiving(descriptor, "w", closefd=False)
    encoding = getattr(stream, "encoding", "utf-8")
    text = io.TextIOWrapper(
        io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=True
    )
    setattr(sys, name, text)
    return raw
