"""From what a caller names, a file or an array, to a Recording and a Pattern."""

import dataclasses
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from regap.arrays import Array, Shape, shape_text
from regap.detector.grid import layout
from regap.detector.prepare import prepare
from regap.detector.recording import Recording
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.io.members import UNUSED_MASK
from regap.io.reading import Role, describe, read
from regap.io.selection import Selection
from regap.io.stored import in_memory
from regap.io.summing import sum_frames
from regap.limits import check_size
from regap.settings import Preparation

Source = str | os.PathLike[str] | ArrayLike

RUN_BYTES = 48
"""What a whole run needs for each prepared pixel."""
PREPARATION_BYTES = 28
"""What the preparation needs for each raw pixel."""


def load_pattern(intensity: Source, options: Preparation, *, real: bool) -> Pattern:
    """Read and prepare a pattern, refusing one that is too large before it is read."""
    if options.frame == "each":
        raise InputError(
            "--frame each gives one result for every frame, which `regap batch` does. "
            "Here, give a frame's index or sum."
        )
    if isinstance(intensity, str | os.PathLike):
        header = describe(os.fspath(intensity), "pattern")
        name, stored, stack = header.name, header.lengths, header.stack
    else:
        name, stack = "the pattern array", False
        intensity = _as_array(intensity, name)
        stored = intensity.shape
    axes = _pattern_axes(stored, options.frame, stack)
    options = _for_axes(options, axes, len(stored))
    if 1 <= len(shape := tuple(stored[axis] for axis in axes)) <= 3:
        prepared, bins = layout(name, shape, options)
        check_size(name, shape, PREPARATION_BYTES)
        check_size(f"The prepared grid of {name}", prepared, RUN_BYTES)
        cropped = tuple(length * factor for length, factor in zip(prepared, bins, strict=True))
        check_size(f"The crop of {name}", cropped, PREPARATION_BYTES)
    recording = load_recording(
        intensity, "pattern", options.frame, options.saturation, options.amplitude
    )
    mask = None if options.mask is None else load_recording(options.mask, "mask")
    dark = None if options.dark is None else load_recording(options.dark, "dark")
    flat = None if options.flat is None else load_recording(options.flat, "flat")
    if mask is not None and options.frame is not None:
        mask = _mask_of_frame(mask, stored, options)
    warnings = [each for each in recording.warnings if mask is None or UNUSED_MASK not in each]
    warnings += [
        f"The {role} ({given.name}) is the pattern itself. Name another member or file."
        for role, given in (("dark", dark), ("flat", flat))
        if given and given.name == name and str(getattr(options, role)) == str(intensity)
    ]
    recording = dataclasses.replace(recording, warnings=tuple(warnings))
    return prepare(recording, options, real=real, mask=mask, dark=dark, flat=flat)


def load_recording(
    source: Source,
    role: Role,
    frame: Any = None,
    saturation: float | None = None,
    amplitude: bool | None = None,
    raw: str | None = None,
) -> Recording:
    """A file spec or an array as a Recording, with its axes of length 1 dropped."""
    if isinstance(source, str | os.PathLike):
        return read(os.fspath(source), role, frame, saturation, amplitude)
    name = f"the {role} array"
    array = _as_array(source, name)
    axes = _pattern_axes(array.shape, frame)
    if not 1 <= len(axes) <= 3:
        raise InputError(
            f"The {role} array is {shape_text(array.shape) or 'one number'}. "
            "Give one, two or three axes longer than 1, or pick a frame of a stack."
        )
    shape = tuple(array.shape[axis] for axis in axes)
    frames = 1
    notes: list[str] = []
    if frame is not None:
        array = array.reshape(-1, *shape)
        if frame == "sum":
            frames = len(array)
            if frames > 1:
                array, notes = _summed(array, saturation, bool(amplitude))
        elif frame < len(array):
            array = array[frame]
        else:
            raise InputError(
                f"The {role} array has no frame {frame}: give 0 to {len(array) - 1}, or sum."
            )
    array = array.reshape(shape)
    values = np.asarray(array, array.dtype.newbyteorder("="))
    hidden = np.ma.getmaskarray(array) if np.ma.is_masked(array) else None
    if role == "mask":
        return Recording((values != 0) | (False if hidden is None else hidden), name)
    if hidden is not None and role in ("support", "start"):
        return Recording(np.ma.filled(array, 0), name)
    return Recording(values, name, unmeasured=hidden, frames=frames, notes=tuple(notes))


def load_on_grid(source: Source, role: Role, grid: Shape) -> Recording:
    """A support or a start on the prepared grid. One that PyNX cropped is padded with zeros."""
    recording = load_recording(source, role)
    name, shape = recording.name, recording.values.shape
    if shape == grid:
        return dataclasses.replace(recording, notes=())
    if recording.cropped and len(shape) == len(grid) and all(np.less_equal(shape, grid)):
        before = [n // 2 - m // 2 for n, m in zip(grid, shape, strict=True)]
        margins = [(b, n - m - b) for b, n, m in zip(before, grid, shape, strict=True)]
        note = (
            f"Padded the {role} ({name}) about its centre, from {shape_text(shape)} to "
            f"{shape_text(grid)}. It must come from a pattern with the same crop."
        )
        values = np.pad(recording.values, margins)
        return dataclasses.replace(recording, values=values, notes=(note,))
    transposed = shape[::-1] == grid
    remedy = "Transpose it." if transposed else "Give one on the grid after --crop and --bin."
    raise InputError(
        f"The {role} ({name}) has shape {shape}, but the prepared pattern has shape {grid}. "
        + remedy
    )


def _as_array(source: Any, name: str) -> Array:
    try:
        array = source if np.ma.isMaskedArray(source) else np.asarray(source)
    except (ValueError, TypeError):
        raise InputError(f"{name.capitalize()} is ragged: give rows of equal length.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name.capitalize()} holds {array.dtype}. Give numbers or a file name.")
    if array.size == 0:
        raise InputError(f"{name.capitalize()} is empty ({shape_text(array.shape)}).")
    return array


def _pattern_axes(stored: Shape, frame: int | str | None, stack: bool = False) -> list[int]:
    """The stored axes that one pattern has. A plain 2-D array is a single frame."""
    axes = [axis for axis, length in enumerate(stored) if length > 1]
    return axes[1:] if stack or (frame is not None and len(axes) > 2) else axes


def _for_axes(options: Preparation, axes: list[int], stored_axes: int) -> Preparation:
    """Drop the values that per-axis options give for axes that the pattern does not keep."""
    changes: dict[str, Any] = {}
    for name in ("center", "crop", "bin", "pixel_size"):
        given = getattr(options, name)
        if isinstance(given, tuple) and len(given) == stored_axes > len(axes) > 0:
            changes[name] = tuple(given[axis] for axis in axes)
    return dataclasses.replace(options, **changes) if changes else options


def _summed(stack: Array, saturation: float | None, amplitude: bool) -> tuple[Array, list[str]]:
    """As a file's frames are summed, masked where any of them has no reading."""
    stored = in_memory("array", np.ma.getdata(stack))
    if np.ma.is_masked(stack):
        stored.mask = in_memory("array", np.ma.getmaskarray(stack))
    whole = Selection.of(stack.shape, None)
    total, hidden, notes = sum_frames(stored, whole, 0, saturation, amplitude)
    return np.ma.masked_array(total, hidden), notes


def _mask_of_frame(mask: Recording, stored: Shape, options: Preparation) -> Recording:
    """A mask that covers the whole stack, cut down as the stack was."""
    if mask.values.ndim < 3 or mask.values.shape != tuple(n for n in stored if n > 1):
        return mask
    if options.frame == "sum":
        values = (np.logical_and if options.invert_mask else np.logical_or).reduce(mask.values)
    else:
        values = mask.values[int(options.frame or 0)]
    return dataclasses.replace(mask, values=values)
