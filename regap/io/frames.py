"""Stored values with the pixels that lack a reading, at once or a few frames at a time."""

import math
from collections.abc import Iterator

import numpy as np

from regap.arrays import Array
from regap.detector.masking import find_sentinels
from regap.io.selection import Selection
from regap.io.stored import Stored

BLOCK_PIXELS = 1 << 18
CLIPPED = 16
"""More pixels of 255 than this, beyond those just under it, are no chance."""


def load_with_mask(stored: Stored, selection: Selection) -> tuple[Array, Array | None]:
    values = selection.load(stored)
    unmeasured = None
    if stored.mask is not None:
        unmeasured = np.broadcast_to(selection.load(stored.mask), values.shape)
    if stored.flagged is not None:
        flagged = stored.flagged(values)
        unmeasured = flagged if unmeasured is None else flagged | unmeasured
    return values, unmeasured


class Stack:
    """Frames along the first axis. Adding would hide their markers and saturation."""

    def __init__(
        self, stored: Stored, selection: Selection, axis: int, level: float | None, amplitude: bool
    ) -> None:
        self._stored, self._selection, self._axis = stored, selection, axis
        self._amplitude, self._level = amplitude, level
        self.count, self.shape = selection.lengths[axis], selection.lengths[axis + 1 :]
        kind = stored.dtype.kind
        exact = kind in "biu" and stored.dtype.itemsize < 8 and not amplitude
        self.dtype = np.dtype(np.int64 if exact else complex if kind == "c" else float)
        self.negatives_are_markers = False
        top = np.iinfo(stored.dtype).max if kind in "iu" else math.inf
        self.ceiling = float(level or top) ** (2 if amplitude else 1)

    def blocks(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Some frames: their numbers, their readings or else 0, where they lack one, and why."""
        count = max(BLOCK_PIXELS // math.prod(self.shape), 1)
        for first in range(0, self.count, count):
            values, bad, saturated = self._read(first, count)
            yield slice(first, first + len(values)), values, bad, saturated

    def frame(self, index: int) -> tuple[Array, Array]:
        """Give one frame's readings or else 0, and where it lacks one."""
        values, bad, _ = self._read(index, 1)
        return values[0], bad[0]

    def _read(self, first: int, count: int) -> list[Array]:
        part = self._selection.narrowed(self._axis, first, count)
        values, marked = load_with_mask(self._stored, part)
        bad = _sentinels(values) if marked is None else _sentinels(values) | marked
        if self.negatives_are_markers:
            bad |= (values == -1) | (values == -2)
        saturated = _saturated(values, self._level) & ~bad
        bad |= saturated
        values = np.where(bad, values.dtype.type(0), values)
        if self._amplitude:
            values = values * np.abs(values.astype(self.dtype))
        return [each.reshape(-1, *self.shape) for each in (values, bad, saturated)]


def _sentinels(values: Array) -> Array:
    if values.dtype.kind == "i":  # whether -1 and -2 are readings is settled for the whole stack
        values = np.where((values == -1) | (values == -2), 0, values)
    return find_sentinels(values.real)[0]


def _saturated(values: Array, level: float | None) -> Array:
    if level is not None:
        return values >= np.float64(level)
    if values.dtype == np.uint8:
        top = values == 255
        return top & (np.count_nonzero(top) > CLIPPED + np.count_nonzero((values >= 250) & ~top))
    return np.zeros(values.shape, bool)
