"""What a running reconstruction tells whoever waits for it."""

from collections.abc import Callable
from typing import NamedTuple

from regap.arrays import Array


class Progress(NamedTuple):
    stage: str
    """In a word or two, such as "searching" or "refining"."""
    misfit: float | None
    """Of the best object so far: its divergence over the noise level, or over a given ε."""
    remaining: int
    """How many more iterations the run is likely to take."""
    image: Callable[[], Array] | None = None
    """Gives the best object so far, on the whole grid."""


Watcher = Callable[[Progress], None]
"""Called in the thread that started the run, whenever the stage or the best object changes."""
