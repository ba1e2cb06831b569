"""The sum of a stack, a few frames at a time."""

import math

import numpy as np

from regap.arrays import Array
from regap.detector.masking import sentinels
from regap.detector.remarks import pixels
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
    stored: Stored, selection: Selection, axis: int, saturation: float | None, amplitude: bool
) -> tuple[Array, Array, list[str]]:
    """The sum, the pixels that are bad in any frame (and 0 in the sum), and notes.

    Sentinels and saturation have to be found here, since adding hides them. Amplitudes add
    as intensities do, and the root of that sum is returned.
    """
    frame = selection.narrowed(axis, 0).lengths
    kind = stored.dtype.kind
    exact = kind in "biu" and stored.dtype.itemsize < 8 and not amplitude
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
        if amplitude:
            values = values * np.abs(values.astype(total.dtype))
        total += values.sum(axis, total.dtype, keepdims=True)
    if lowest >= -2:  # lower values mean read noise, of which -1 and -2 are then a part
        unmeasured |= negative
    notes = [
        f"Left {pixels(int(bad.sum()))} out of the sum, as {state} in some frame."
        for bad, state in ((unmeasured, "unmeasured"), (saturated, "saturated"))
        if bad.any()
    ]
    if amplitude:  # the type tells later steps how much rounding to expect
        roots = np.sign(total) * np.sqrt(np.abs(total))
        total = roots.astype(np.float32) if stored.dtype == np.float32 else roots
    unmeasured |= saturated
    total[unmeasured] = 0
    return total, unmeasured, notes


def _sentinels(values: Array) -> Array:
    if values.dtype.kind == "i":  # whether -1 and -2 are readings is settled for the whole stack
        values = np.where((values == -1) | (values == -2), 0, values)
    return sentinels(values.real)[0]
