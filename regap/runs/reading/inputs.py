"""A run's arrays, each checked for size and read only as far as the run needs it."""

import dataclasses
import math
import os
from typing import Any, NamedTuple

import numpy as np

from regap import memory
from regap.arrays import Shape, shape_text
from regap.detector.grid import layout
from regap.detector.recording import Recording
from regap.errors import InputError
from regap.imaging.backends import load_libraries
from regap.io.members import UNUSED_MASK
from regap.io.reading import Header, Role, Window, describe
from regap.io.stored import squeezed
from regap.limits import check_size
from regap.runs.reading.cropping import READ_WHOLE, crop_window, given_center
from regap.runs.reading.recordings import Source, as_array, load_recording, pattern_axes
from regap.settings import Preparation

CORRECTIONS: tuple[Role, ...] = ("mask", "dark", "flat")
PATTERN_BYTES = 8
"""What the prepared pattern holds for each pixel."""
RUN_BYTES = 48
"""What a run on a real object needs besides, in single precision and with the check."""
FULL_RUN_BYTES = 144
"""The same for any object, with the instrument's terms tried."""
PREPARATION_BYTES = 28
"""What the preparation needs for each raw pixel."""


class Inputs(NamedTuple):
    """What `prepare` takes. All are cut alike where `recording.first` is set."""

    recording: Recording
    options: Preparation
    """With a value for each axis that is left, and a centre counted from `recording.first`."""
    mask: Recording | None
    dark: Recording | None
    flat: Recording | None
    raw_shape: Shape
    """Of the whole pattern."""


class _Part(NamedTuple):
    """What is to be read of a pattern."""

    name: str
    stored: Shape
    shape: Shape
    options: Preparation
    window: Window | None

    @property
    def read_shape(self) -> Shape:
        return tuple(p.stop - p.start for p in self.window) if self.window else self.shape


def load_inputs(intensity: Source, options: Preparation) -> Inputs:
    """Read a pattern and its corrections, refusing one that is too large before it is read."""
    if options.frame == "each":
        raise InputError(
            "--frame each gives one result for every frame, which `regap batch` does. "
            "Here, give a frame's index or sum."
        )
    part = _part_of(intensity, options)
    options = part.options
    if 1 <= len(part.shape) <= 3:
        _check_sizes(part)
    recording = _load_part(intensity, part)
    mask, dark, flat = (_correction(role, part) for role in CORRECTIONS)
    warnings = [each for each in recording.warnings if mask is None or UNUSED_MASK not in each]
    warnings += [
        f"The {role} ({given.name}) is the pattern itself. Name another member or file."
        for role, given in (("dark", dark), ("flat", flat))
        if given and given.name == part.name and str(getattr(options, role)) == str(intensity)
    ]
    recording = dataclasses.replace(recording, warnings=tuple(warnings))
    if recording.first:
        center = given_center(part.name, part.shape, options) - recording.first
        options = dataclasses.replace(options, center=tuple(map(float, center)))
    return Inputs(recording, options, mask, dark, flat, part.shape)


def load_raw(intensity: Source, options: Preparation) -> Recording:
    """The pattern alone, as far as a run with these options reads it."""
    part = _part_of(intensity, options)
    if 1 <= len(part.shape) <= 3:
        _check_sizes(part)
    return _load_part(intensity, part)


def pattern_shape(header: Header, options: Preparation) -> Shape:
    """The shape of what `load_raw` gives."""
    return _part(header.name, header.lengths, header.stack, options).read_shape


def raw_shape(intensity: Source, options: Preparation) -> Shape:
    """Give the shape of the whole pattern, without reading it."""
    return _part_of(intensity, options).shape


def _part_of(intensity: Source, options: Preparation) -> _Part:
    if isinstance(intensity, str | os.PathLike):
        header = describe(os.fspath(intensity), "pattern", options.raw, options.frames_along)
        return _part(header.name, header.lengths, header.stack, options)
    shape = as_array(intensity, "pattern", options.frame_axis).shape
    return _part("the pattern array", shape, False, options)


def _part(name: str, stored: Shape, stack: bool, options: Preparation) -> _Part:
    axes = pattern_axes(stored, options.frame, stack)
    options = _for_axes(options, axes, len(stored))
    shape = tuple(stored[axis] for axis in axes)
    window = crop_window(name, shape, options) if 1 <= len(shape) <= 3 else None
    return _Part(name, stored, shape, options, window)


def _check_sizes(part: _Part) -> None:
    name, shape, options = part.name, part.shape, part.options
    prepared, bins = layout(name, shape, options)
    cropped = tuple(length * factor for length, factor in zip(prepared, bins, strict=True))
    remedy = (
        f"Give --crop with --center, as in --crop {256 if len(shape) > 2 else 1024} --center "
        "middle, which reads only what it keeps; or take a slice, as in FILE::[0:512,0:512]."
    )
    if len(shape) == 3 and options.frame is None:
        remedy += " If it is a stack of frames, give --frame."
    if memory.is_limited():
        load_libraries(prepared)
    if options.given_crop is not None:
        check_size(f"The crop of {name}", cropped, PREPARATION_BYTES, "Give a smaller --crop.")
    check_size(name, part.read_shape, PREPARATION_BYTES, remedy)
    check_size(f"The prepared grid of {name}", prepared, PATTERN_BYTES + RUN_BYTES)


def _load_part(intensity: Source, part: _Part) -> Recording:
    options, window = part.options, part.window
    recording = load_recording(
        intensity, "pattern", options.frame, options.saturation, options.amplitude, options.raw,
        window, options.frames_along,
    )  # fmt: skip
    if window is None:
        return recording
    return dataclasses.replace(recording, first=tuple(each.start for each in window))


def _correction(role: Role, part: _Part) -> Recording | None:
    """The mask, dark or flat, where that is a file or an array."""
    options, window = part.options, part.window
    source = getattr(options, role)
    if role in options.files():
        header = describe(source, role, options.raw, options.frames_along)
        name, shape = header.name, header.shape
    elif isinstance(source, np.ndarray):
        name, shape = (
            f"the {role} array",
            squeezed(as_array(source, role, options.frame_axis).shape),
        )
    else:
        return None
    frame = part.shape[-2:]
    if (window or math.prod(shape) > READ_WHOLE) and shape[-len(frame) :] != frame:
        raise InputError(
            f"The {role} ({name}) is {shape_text(shape)}, but the pattern ({part.name}) is "
            f"{shape_text(part.shape)}. It must cover the raw pixels, before --crop and --bin."
        )
    if window and shape != part.shape:
        window = window[-len(frame) :]
    recording = load_recording(
        source, role, raw=options.raw, window=window, frame_axis=options.frames_along
    )
    if role != "mask" or options.frame is None or len(shape) < 3 or shape != squeezed(part.stored):
        return recording
    # A mask that covers the whole stack is cut down as the stack was.
    if options.frame == "sum":
        values = (np.logical_and if options.invert_mask else np.logical_or).reduce(recording.values)
    else:
        values = recording.values[int(options.frame)]
    return dataclasses.replace(recording, values=values)


def load_on_grid(source: Source, role: Role, grid: Shape, called: str = "") -> Recording:
    """A support or a start on the prepared grid. One that PyNX cropped is padded with zeros."""
    called = called or role
    if isinstance(source, str | os.PathLike):
        header = describe(os.fspath(source), role)
        if math.prod(header.shape) > math.prod(grid):
            raise _other_shape(called, header.name, header.shape, grid)
    recording = load_recording(source, role)
    name, shape = recording.name, recording.values.shape
    if shape == grid:
        return dataclasses.replace(recording, notes=())
    if recording.cropped and len(shape) == len(grid) and all(np.less_equal(shape, grid)):
        before = [n // 2 - m // 2 for n, m in zip(grid, shape, strict=True)]
        margins = [(b, n - m - b) for b, n, m in zip(before, grid, shape, strict=True)]
        note = (
            f"Padded the {called} ({name}) about its centre, from {shape_text(shape)} to "
            f"{shape_text(grid)}. It must come from a pattern with the same crop."
        )
        values = np.pad(recording.values, margins)
        return dataclasses.replace(recording, values=values, notes=(note,))
    raise _other_shape(called, name, shape, grid)


def _other_shape(role: str, name: str, shape: Shape, grid: Shape) -> InputError:
    transposed = shape[::-1] == grid
    remedy = "Transpose it." if transposed else "Give one on the grid after --crop and --bin."
    return InputError(
        f"The {role} ({name}) has shape {shape}, but the prepared pattern has shape {grid}. "
        + remedy
    )


def _for_axes(options: Preparation, axes: list[int], stored_axes: int) -> Preparation:
    """Drop the values that per-axis options give for axes that the pattern does not keep."""
    changes: dict[str, Any] = {}
    for name in ("center", "crop", "bin", "pixel_size"):
        given = getattr(options, name)
        if isinstance(given, tuple) and len(given) == stored_axes > len(axes) > 0:
            changes[name] = tuple(given[axis] for axis in axes)
    return dataclasses.replace(options, **changes) if changes else options
