"""How far a result lies from an object that is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape, norm, shape_text
from regap.errors import InputError
from regap.imaging.alignment import align
from regap.io.export import object_of
from regap.result import Result
from regap.runs.inputs import Source, load_recording


class Comparison(NamedTuple):
    error: float
    """min ‖c · x − truth‖ / ‖truth‖, over shifts, the twin and the complex factor c."""
    truth: Array
    """Moved and scaled onto the result's object."""


def compare(results: Sequence[Result], source: Source, mean: bool = False) -> list[Comparison]:
    """`source` is a file or an array. It may be cut down to the object, as shifts do not count."""
    recording = load_recording(source, "start")
    name, values = recording.name, recording.values
    if not np.isfinite(values).all() or not values.any():
        raise InputError(f"The truth ({name}) is all zero, or holds NaN. Give the true object.")
    values = values.astype(np.result_type(values, np.float32))
    values /= np.abs(values).max()
    return [_compare(object_of(each, mean), _on_grid(values, each, name)) for each in results]


def _compare(image: Array, truth: Array) -> Comparison:
    peak = float(np.abs(image).max())
    if not peak:
        return Comparison(1.0, truth)
    image = image / peak
    moved = align(truth.astype(np.result_type(truth, image)), image)
    # The factor leaves the sine of the angle between the two, whichever of them is scaled.
    moved *= float(np.sum((moved.conj() * image).real, dtype=float)) / norm(moved) ** 2
    return Comparison(norm(image - moved) / norm(image), moved * peak)


def _on_grid(truth: Array, result: Result, name: str) -> Array:
    grid: Shape = result.intensity.shape
    if truth.ndim != len(grid) or np.greater(truth.shape, grid).any():
        raise InputError(
            f"The truth ({name}) is {shape_text(truth.shape)}, but the object is "
            f"{shape_text(grid)}. Give the truth on the object's grid, after --crop and --bin."
        )
    return np.pad(truth, [(0, n - length) for n, length in zip(grid, truth.shape, strict=True)])
