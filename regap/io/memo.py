"""What is dear to learn about a file, kept while the file stays as it is.

A batch opens a stack for each of its frames, and would otherwise list, index or unpack all of it
each time. Nothing kept here holds a file open. Callers are inside `guarded`, which is the lock.
"""

import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Value = TypeVar("Value")


class _Entry(NamedTuple):
    key: object
    """Which file the value was made from, and in what state."""
    value: Any


_kept: dict[Hashable, _Entry] = {}


def recall(
    slot: Hashable, path: Path, make: Callable[[], Value], detail: object = None, keep: bool = True
) -> Value:
    """Give `make()`, or what it last gave for this unchanged file and this `detail`.

    Each `slot` holds one value. A new value is stored only with `keep`, and only if the file is old
    enough for a further change to show in its time stamps.
    """
    state = path.stat()
    stamps = (state.st_mtime_ns, state.st_ctime_ns)
    key = (path.resolve(), detail, state.st_dev, state.st_ino, state.st_size, stamps)
    if slot in _kept and _kept[slot].key == key:
        known: Value = _kept[slot].value
        return known
    _kept.pop(slot, None)
    is_settled = all(map(_is_past, stamps))
    value = make()
    if keep and is_settled:
        _kept[slot] = _Entry(key, value)
    return value


def forget() -> None:
    """Drop everything that is kept."""
    _kept.clear()


def _is_past(stamp: int) -> bool:
    """Say whether a time stamp in nanoseconds is over one tick of the file system's clock away.

    A second change within that tick would leave the same stamp. A stamp of whole seconds suggests a
    clock that ticks as rarely as every two.
    """
    tick = 2e9 if stamp % 10**9 == 0 else 5e7
    return abs(time.time_ns() - stamp) > tick
