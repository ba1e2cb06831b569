"""Stored numbers that a file tells its reader to convert."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regap.arrays import Array
from regap.detector.masking import find_sentinels
from regap.io.stored import Box, Stored

ROUNDING = 2e-7
"""What a factor in single precision, such as 0.1, leaves of a whole count."""


def calibrated(stored: Stored, convert: Callable[[Array, Box], Array], note: str) -> Stored:
    """The converted values. Markers and limits apply to the stored ones, which become NaN."""
    stated = dict(stored.stated)
    level = stated.pop("saturation", None)

    def load(box: Box) -> Array:
        values = np.asarray(stored.load(box))
        result = np.array(convert(values.astype(dtype), box))
        whole = np.rint(result)
        np.copyto(result, whole, where=np.abs(result - whole) < ROUNDING * np.abs(whole))
        # An offset can make readings of the negative values.
        result[find_sentinels(values.real)[0] & ((values.real > 0) | (result.real < 0))] = np.nan
        if stored.flagged is not None:
            result[stored.flagged(values)] = np.nan
        if level is not None:
            result[values >= np.float64(level)] = np.nan
        return result

    dtype = np.result_type(stored.dtype, float)
    notes = [*stored.notes, note]
    return replace(stored, dtype=dtype, load=load, flagged=None, stated=stated, notes=notes)


def add_flags(stored: Stored, flagged: Callable[[Array], Array], note: str | None = None) -> None:
    """Take these values as unmeasured, besides those that are flagged already."""
    old = stored.flagged
    stored.flagged = flagged if old is None else lambda values: old(values) | flagged(values)
    stored.notes += [note] if note else []
