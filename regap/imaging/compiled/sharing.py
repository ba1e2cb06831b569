"""Work space that the sets of one thread share, so that memory does not grow with their number."""

import threading
import weakref

import numpy as np

from regap.arrays import Array, aligned

_thread = threading.local()


def shared(purpose: str, size: int) -> Array:
    """At least `size` bytes, until this thread asks again. They live while someone holds them."""
    buffer = getattr(_thread, purpose, lambda: None)()
    if buffer is None or buffer.size < size:
        buffer = aligned((size,), np.dtype(np.uint8))
        setattr(_thread, purpose, weakref.ref(buffer))
    return buffer
