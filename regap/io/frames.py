"""Loading values with the pixels that lack a reading, at once or a few frames at a time."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from regap.arrays import Array
from regap.detector.masking import find_sentinels
from regap.io.selection import Selection
from regap.io.stored import Stored

BLOCK_PIXELS = 1 << 18
"""A stack is read in blocks of about this many pixels, or frame by frame if one has more."""
CLIPPED = 16
"""8-bit values are clipped if pixels of 255 outnumber those of 250 to 254 by more than this."""


def load_with_mask(stored: Stored, selection: Selection) -> tuple[Array, Array | None]:
    """Load the selected values, and where the file marks them as unmeasured, if it does."""
    values = selection.load(stored)
    unmeasured = None
    if stored.mask is not None:
        unmeasured = np.broadcast_to(selection.load(stored.mask), values.shape)
    if stored.flagged is not None:
        flagged = stored.flagged(values)
        unmeasured = flagged if unmeasured is None else flagged | unmeasured
    return values, unmeasured


class Block(NamedTuple):
    """Some consecutive frames of a stack, along the first axis of each array."""

    frames: slice
    """The frames' numbers in the stack."""
    values: Array
    """The readings as intensities, and 0 where there is none."""
    bad: Array
    """True where a pixel lacks a reading."""
    saturated: Array
    """True where it lacks one because it is saturated."""


class Stack:
    """A stored stack of frames, which is read a block at a time.

    Markers and saturation are found in each frame, since a sum would hide them. Raw values from
    `level` up are saturated. With `amplitude`, the values are squared and keep their sign.
    """

    def __init__(
        self, stored: Stored, selection: Selection, axis: int, level: float | None, amplitude: bool
    ) -> None:
        self._stored = stored
        self._selection = selection
        self._axis = axis
        self._amplitude = amplitude
        self._level = level
        self.count = selection.lengths[axis]
        """The number of frames."""
        self.shape = selection.lengths[axis + 1 :]
        """The shape of one frame."""
        self.dtype = _type_of_sum(stored.dtype, amplitude)
        self.negatives_are_markers = False
        """Whether -1 and -2 mark bad pixels. If not, they are readings with noise."""
        largest = np.iinfo(stored.dtype).max if stored.dtype.kind in "iu" else math.inf
        self.ceiling = float(level or largest) ** (2 if amplitude else 1)
        """The intensity at which a pixel saturates; infinite if that is unknown."""

    def blocks(self) -> Iterator[Block]:
        """Read the whole stack, a few frames at a time."""
        count = max(BLOCK_PIXELS // math.prod(self.shape), 1)
        for first in range(0, self.count, count):
            yield self._read(first, count)

    def frame(self, index: int) -> tuple[Array, Array]:
        """Give one frame's readings, with 0 where there is none, and the mask of those pixels."""
        block = self._read(index, 1)
        return block.values[0], block.bad[0]

    def _read(self, first: int, count: int) -> Block:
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
        values = values.reshape(-1, *self.shape)
        return Block(
            frames=slice(first, first + len(values)),
            values=values,
            bad=bad.reshape(values.shape),
            saturated=saturated.reshape(values.shape),
        )


def _type_of_sum(stored: np.dtype[Any], amplitude: bool) -> np.dtype[Any]:
    """Choose the type in which frames are added. Counts of up to 32 bits add exactly."""
    if stored.kind in "biu" and stored.itemsize < 8 and not amplitude:
        return np.dtype(np.int64)
    return np.dtype(complex if stored.kind == "c" else float)


def _sentinels(values: Array) -> Array:
    """Find the marker values, except -1 and -2, whose meaning is settled for the whole stack."""
    if values.dtype.kind == "i":
        values = np.where((values == -1) | (values == -2), 0, values)
    return find_sentinels(values.real)[0]


def _saturated(values: Array, level: float | None) -> Array:
    """Find the values from `level` up, or without a level, 8-bit values piled up at 255."""
    if level is not None:
        return values >= np.float64(level)
    if values.dtype == np.uint8:
        top = values == 255
        just_under = np.count_nonzero((values >= 250) & ~top)
        if np.count_nonzero(top) > CLIPPED + just_under:
            return top
    return np.zeros(values.shape, bool)
