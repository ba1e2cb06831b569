"""Converting stored numbers as their file asks, and flagging the values that it reserves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regap.arrays import Array
from regap.detector.masking import find_sentinels
from regap.io.stored import Box, Stored

ROUNDING = 2e-7
"""The relative error that a factor in single precision, such as 0.1, leaves in a whole count."""


def calibrated(stored: Stored, convert: Callable[[Array, Box], Array], note: str) -> Stored:
    """Give an array that loads as `convert(values, box)`, with a `note` that says so.

    Markers, flags and the saturation level apply to the stored values, so those pixels become NaN.
    A converted value within rounding of a whole number is made whole.
    """
    stated = dict(stored.stated)
    level = stated.pop("saturation", None)
    dtype = np.result_type(stored.dtype, float)

    def load(box: Box) -> Array:
        values = np.asarray(stored.load(box))
        result = np.array(convert(values.astype(dtype), box))
        whole = np.rint(result)
        np.copyto(result, whole, where=np.abs(result - whole) < ROUNDING * np.abs(whole))
        # A negative value that an offset lifts to zero or above is a reading, and no marker.
        result[find_sentinels(values.real)[0] & ((values.real > 0) | (result.real < 0))] = np.nan
        if stored.flagged is not None:
            result[stored.flagged(values)] = np.nan
        if level is not None:
            result[values >= np.float64(level)] = np.nan
        return result

    notes = [*stored.notes, note]
    return replace(stored, dtype=dtype, load=load, flagged=None, stated=stated, notes=notes)


def add_flags(stored: Stored, flagged: Callable[[Array], Array], note: str | None = None) -> None:
    """Take the values that `flagged` finds as unmeasured, besides those flagged already."""
    old = stored.flagged
    stored.flagged = flagged if old is None else lambda values: old(values) | flagged(values)
    if note:
        stored.notes.append(note)
