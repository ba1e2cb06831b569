"""What is dear to learn about a file, kept while the file stays as it is.

A batch opens a stack for each of its frames, and would otherwise list, index or unpack all of it
each time. Nothing kept here holds a file open. Callers are inside `guarded`, which is the lock.
"""

import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

Value = TypeVar("Value")

_kept: dict[Hashable, tuple[object, Any]] = {}


def recall(
    slot: Hashable, path: Path, make: Callable[[], Value], detail: object = None, keep: bool = True
) -> Value:
    """`make()`, or what it last gave for this file and `detail`. A slot holds one value."""
    state = path.stat()
    stamps = (state.st_mtime_ns, state.st_ctime_ns)
    key = (path.resolve(), detail, state.st_dev, state.st_ino, state.st_size, stamps)
    if slot in _kept and _kept[slot][0] == key:
        known: Value = _kept[slot][1]
        return known
    _kept.pop(slot, None)
    settled = all(map(_is_past, stamps))
    value = make()
    if keep and settled:
        _kept[slot] = key, value
    return value


def forget() -> None:
    _kept.clear()


def _is_past(stamp: int) -> bool:
    """A second change within one tick of the file system's clock would leave the same stamp."""
    tick = 2e9 if stamp % 10**9 == 0 else 5e7
    return abs(time.time_ns() - stamp) > tick
