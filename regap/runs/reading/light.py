"""What the user knows of the light's field on the object."""

import numpy as np

from regap.arrays import Array, Shape
from regap.errors import InputError
from regap.runs.reading.inputs import load_on_grid
from regap.runs.reading.recordings import Source


def read_illumination(source: Source, grid: Shape, notes: list[str]) -> Array:
    """With a largest modulus of 1."""
    recording = load_on_grid(source, "start", grid, "illumination")
    field = recording.values.astype(complex)
    if not (np.isfinite(field).all() and field.any()):
        fault = "is all zero" if not field.any() else "holds NaN or infinity"
        raise InputError(f"The illumination ({recording.name}) {fault}. Give the field's values.")
    if recording.values.dtype.kind != "c":
        notes.append("The illumination is real: took it as an amplitude, with a flat phase.")
    return field / np.abs(field).max()
