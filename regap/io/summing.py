"""The sum of a stack, a few frames at a time."""

import math

import numpy as np

from regap.arrays import Array
from regap.detector.masking import sentinels
from regap.io.selection import Selection
from regap.io.stored import Stored

BLOCK_PIXELS = 1 << 18


def load_with_mask(stored: Stored, selection: Selection) -> tuple[Array, Array | None]:
    values = selection.load(stored)
    unmeasured = None
    if stored.mask is not None:
        unmeasured = np.broadcast_to(selection.load(stored.mask), values.shape)
    if stored.flagged is not None:
        flagged = stored.flagged(values)
        unmeasured = flagged if unmeasured is None else flagged | unmeasured
    return values, unmeasured


def sum_frames(
    stored: Stored, selection: Selection, axis: int, saturation: float | None
) -> tuple[Array, Array, list[str]]:
    """The sum, the pixels that are bad in any frame (and 0 in the sum), and notes.

    Sentinels and saturation have to be found here, since adding hides them.
    """
    frame = selection.narrowed(axis, 0).lengths
    kind = stored.dtype.kind
    exact = kind in "biu" and stored.dtype.itemsize < 8
    total = np.zeros(frame, np.int64 if exact else complex if kind == "c" else float)
    unmeasured, saturated, negative = np.zeros((3, *frame), bool)
    lowest = 0
    count = max(BLOCK_PIXELS // math.prod(frame), 1)
    for first in range(0, selection.lengths[axis], count):
        values, marked = load_with_mask(stored, selection.narrowed(axis, first, count))
        bad = _sentinels(values) if marked is None else _sentinels(values) | marked
        values = np.where(bad, values.dtype.type(0), values)
        unmeasured |= bad.any(axis, keepdims=True)
        if saturation is not None:
            saturated |= (values >= saturation).any(axis, keepdims=True)
        if kind == "i":
            lowest = min(lowest, int(values.min()))
            negative |= (values < 0).any(axis, keepdims=True)
        total += values.sum(axis, total.dtype, keepdims=True)
    if lowest >= -2:  # lower values mean read noise, of which -1 and -2 are then a part
        unmeasured |= negative
    notes = [
        f"{np.count_nonzero(pixels):,} pixels are {state} in some frame, and so left out of the sum"
        for pixels, state in ((unmeasured, "unmeasured"), (saturated, "saturated"))
        if pixels.any()
    ]
    unmeasured |= saturated
    total[unmeasured] = 0
    return total, unmeasured, notes


def _sentinels(values: Array) -> Array:
    if values.dtype.kind == "i":  # whether -1 and -2 are readings is settled for the whole stack
        values = np.where((values == -1) | (values == -2), 0, values)
    return sentinels(values.real)[0]
