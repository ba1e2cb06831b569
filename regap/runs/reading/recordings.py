"""A file or an array, read as a Recording."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from regap.arrays import Array, Shape, shape_text
from regap.detector.recording import Recording
from regap.errors import InputError
from regap.io.reading import FrameAxis, Role, Window, frames_first, read
from regap.io.selection import Selection
from regap.io.stored import in_memory
from regap.io.summing import sum_frames

Source = str | os.PathLike[str] | ArrayLike


def load_recording(
    source: Source,
    role: Role,
    frame: Any = None,
    saturation: float | None = None,
    amplitude: bool | None = None,
    raw: str | None = None,
    window: Window | None = None,
    frame_axis: FrameAxis = None,
) -> Recording:
    """Read a file or an array as a Recording, without its axes of length 1.

    `frame` is the index of a frame in a stack, or "sum". `window` limits the pixels that are read.
    The hidden pixels of a masked array count as unmeasured, or as 0 in a support or a start.
    """
    if isinstance(source, str | os.PathLike):
        return read(os.fspath(source), role, frame, saturation, amplitude, raw, window, frame_axis)
    name = f"the {role} array"
    array = as_array(source, role, frame_axis)
    axes = pattern_axes(array.shape, frame)
    if not 1 <= len(axes) <= 3:
        raise InputError(
            f"The {role} array is {shape_text(array.shape) or 'one number'}. "
            "Give one, two or three axes longer than 1, or pick a frame of a stack."
        )
    part: Any = (..., *(window or ()))
    stack = array.reshape(-1, *(array.shape[axis] for axis in axes))[part]
    if frame == "sum" and len(stack) > 1:
        return _sum_stack(stack, name, saturation, bool(amplitude))
    index = 0 if frame in (None, "sum") else frame
    if index >= len(stack):
        raise InputError(
            f"The {role} array has no frame {frame}: give 0 to {len(stack) - 1}, or sum."
        )
    array = stack[index]
    values = np.asarray(array, array.dtype.newbyteorder("="))
    hidden = np.ma.getmaskarray(array) if np.ma.is_masked(array) else None
    if role == "mask":
        return Recording((values != 0) | (False if hidden is None else hidden), name)
    if hidden is not None and role in ("support", "start"):
        return Recording(np.ma.filled(array, 0), name)
    return Recording(values, name, unmeasured=hidden)


def as_array(source: Any, role: Role, frame_axis: FrameAxis = None) -> Array:
    """Give the source as an array with its frames first, and refuse one that holds no numbers."""
    name = f"the {role} array"
    try:
        array = source if np.ma.isMaskedArray(source) else np.asarray(source)
    except (ValueError, TypeError):
        raise InputError(f"{name.capitalize()} is ragged: give rows of equal length.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name.capitalize()} holds {array.dtype}. Give numbers or a file name.")
    if array.size == 0:
        raise InputError(f"{name.capitalize()} is empty ({shape_text(array.shape)}).")
    order = frames_first(array.shape, None if frame_axis == "stated" else frame_axis, role, name)
    return array if order is None else array.transpose(order)


def pattern_axes(stored: Shape, frame: int | str | None, stack: bool = False) -> list[int]:
    """List the stored axes that one pattern has. A plain 2-D array is a single frame."""
    axes = [axis for axis, length in enumerate(stored) if length > 1]
    first_counts_frames = stack or (frame is not None and len(axes) > 2)
    return axes[1:] if first_counts_frames else axes


def _sum_stack(stack: Array, name: str, saturation: float | None, amplitude: bool) -> Recording:
    """Sum the frames of an array, by the same rules as those of a file."""
    stored = in_memory("array", np.ma.getdata(stack))
    if np.ma.is_masked(stack):
        stored.mask = in_memory("array", np.ma.getmaskarray(stack))
    total = sum_frames(stored, Selection.of(stack.shape, None), 0, saturation, amplitude)
    return Recording(
        total.values,
        name,
        unmeasured=total.unmeasured if total.unmeasured.any() else None,
        frames=total.frames,
        exposure=total.exposure,
        notes=tuple(total.notes),
    )
