"""Holding an output's name from the start of a run until it is written."""

import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from regap.errors import InputError, RunError
from regap.io.atomic import check_output, hidden_beside, remove_leftovers

LOCK_SUFFIX = ".regap-lock"


@dataclass
class Claim:
    """An output's name, which a run holds until it has written the file."""

    path: Path
    overwrite: bool
    instead: Path | None = None
    """The other name that `destination` chose, if it had to."""

    def destination(self) -> Path:
        """Give the name to write to.

        That is `path`, or a free name beside it if a file that may not be replaced has appeared.
        """
        if self.overwrite or not self.path.exists():
            return self.path
        names = (self.path.with_stem(f"{self.path.stem}-{n}") for n in itertools.count(2))
        self.instead = next(name for name in names if not name.exists())
        return self.instead


@contextmanager
def claimed(path: Path, inputs: Iterable[Path], overwrite: bool) -> Iterator[Claim]:
    """Hold an output's name for the length of the block.

    An output that must not be written, or that another run is about to write, is refused. If the
    block had to write under another name, a `RunError` says so at its end.
    """
    check_output(path, inputs, overwrite)
    with locked(path, f"Another run is writing {path}. Choose another name, or let it finish."):
        check_output(path, [], overwrite)  # The other run may have ended just now.
        remove_leftovers([path])
        claim = Claim(path, overwrite)
        yield claim
    if claim.instead is not None:
        raise RunError(
            f"{path} appeared during the run, and was left alone. This run wrote {claim.instead}."
        )


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Lock `path` against other processes, or raise an `InputError` with the text `refusal`.

    The lock ends with its process, however that dies. Without `flock`, nothing is locked.
    """
    lock = hidden_beside(path, LOCK_SUFFIX)
    try:
        descriptor = _acquire(lock)
    except BlockingIOError:
        raise InputError(refusal) from None
    except OSError:  # Some cluster file systems have no locks.
        descriptor = None
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        if descriptor is not None:
            os.close(descriptor)


def _acquire(lock: Path) -> int | None:
    """Create and lock the file, and give its descriptor. On Windows, give None."""
    if sys.platform == "win32":
        return None
    import fcntl

    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)  # Its last holder has removed it.
