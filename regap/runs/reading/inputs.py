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
"""The prepared pattern holds this many bytes for each pixel."""
RUN_BYTES = 48
"""A run on a real object, in single precision and with the check, adds so many bytes a pixel."""
FULL_RUN_BYTES = 144
"""A run on any object that tries the instrument's terms adds so many bytes a pixel."""
PREPARATION_BYTES = 28
"""The preparation needs this many bytes for each raw pixel."""


class Inputs(NamedTuple):
    """The raw pattern, its corrections and its options, as `prepare` takes them.

    If only a window was read, `recording.first` is its first pixel, and all arrays are cut alike.
    """

    recording: Recording
    options: Preparation
    """These count only the pattern's axes, and measure the centre from `recording.first`."""
    mask: Recording | None
    dark: Recording | None
    flat: Recording | None
    raw_shape: Shape
    """This is the shape of the whole pattern, even if only a window was read."""


class _Part(NamedTuple):
    """The part of a file or an array that a run reads as its pattern."""

    name: str
    stored: Shape
    """This is the shape as it is stored, with any axis of frames and any axes of length 1."""
    shape: Shape
    """This is the shape of one whole pattern."""
    options: Preparation
    window: Window | None

    @property
    def read_shape(self) -> Shape:
        """Give the shape of the window, or of the whole pattern if there is no window."""
        return tuple(p.stop - p.start for p in self.window) if self.window else self.shape


def load_inputs(intensity: Source, options: Preparation) -> Inputs:
    """Read a pattern and its corrections, refusing one that is too large before it is read."""
    if options.frame == "each":
        raise InputError(
            "--frame each gives one result for every frame, which `regap batch` does. "
            "Here, give a frame's index or sum."
        )
    part = _part_of_source(intensity, options)
    options = part.options
    if 1 <= len(part.shape) <= 3:
        _check_sizes(part)
    recording = _load_part(intensity, part)
    mask, dark, flat = (_load_correction(role, part) for role in CORRECTIONS)
    warnings = list(recording.warnings)
    if mask is not None:
        warnings = [each for each in warnings if UNUSED_MASK not in each]
    for role, given in (("dark", dark), ("flat", flat)):
        if given and given.name == part.name and str(getattr(options, role)) == str(intensity):
            warnings.append(
                f"The {role} ({given.name}) is the pattern itself. Name another member or file."
            )
    recording = dataclasses.replace(recording, warnings=tuple(warnings))
    if recording.first:
        center = given_center(part.name, part.shape, options) - recording.first
        options = dataclasses.replace(options, center=tuple(map(float, center)))
    return Inputs(recording, options, mask=mask, dark=dark, flat=flat, raw_shape=part.shape)


def load_raw(intensity: Source, options: Preparation) -> Recording:
    """Read the pattern without its corrections, as far as a run with these options reads it."""
    part = _part_of_source(intensity, options)
    if 1 <= len(part.shape) <= 3:
        _check_sizes(part)
    return _load_part(intensity, part)


def pattern_shape(header: Header, options: Preparation) -> Shape:
    """Give the shape that `load_raw` would read from the file with this header."""
    return _choose_part(header.name, header.lengths, header.stack, options).read_shape


def raw_shape(intensity: Source, options: Preparation) -> Shape:
    """Give the shape of the whole pattern, without reading it."""
    return _part_of_source(intensity, options).shape


def _part_of_source(intensity: Source, options: Preparation) -> _Part:
    if isinstance(intensity, str | os.PathLike):
        header = describe(os.fspath(intensity), "pattern", options.raw, options.frames_along)
        return _choose_part(header.name, header.lengths, header.stack, options)
    shape = as_array(intensity, "pattern", options.frame_axis).shape
    return _choose_part("the pattern array", shape, stack=False, options=options)


def _choose_part(name: str, stored: Shape, stack: bool, options: Preparation) -> _Part:
    axes = pattern_axes(stored, options.frame, stack)
    options = _options_for_axes(options, axes, len(stored))
    shape = tuple(stored[axis] for axis in axes)
    window = crop_window(name, shape, options) if 1 <= len(shape) <= 3 else None
    return _Part(name, stored, shape, options, window)


def _check_sizes(part: _Part) -> None:
    """Refuse a pattern whose reading, preparation or run would not fit in memory."""
    name = part.name
    shape = part.shape
    options = part.options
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
    options = part.options
    recording = load_recording(
        intensity,
        "pattern",
        frame=options.frame,
        saturation=options.saturation,
        amplitude=options.amplitude,
        raw=options.raw,
        window=part.window,
        frame_axis=options.frames_along,
    )
    if part.window is None:
        return recording
    return dataclasses.replace(recording, first=tuple(each.start for each in part.window))


def _load_correction(role: Role, part: _Part) -> Recording | None:
    """Read the mask, dark or flat if it is a file or an array, and cut it as the pattern is."""
    options = part.options
    window = part.window
    source = getattr(options, role)
    if role in options.files():
        header = describe(source, role, options.raw, options.frames_along)
        name = header.name
        shape = header.shape
    elif isinstance(source, np.ndarray):
        name = f"the {role} array"
        shape = squeezed(as_array(source, role, options.frame_axis).shape)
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
    covers_the_stack = len(shape) >= 3 and shape == squeezed(part.stored)
    if role != "mask" or options.frame is None or not covers_the_stack:
        return recording
    # A mask that covers the whole stack is cut down as the stack was.
    if options.frame == "sum":
        # A pixel of the sum is unmeasured if it is so in any frame.
        combine = np.logical_and if options.invert_mask else np.logical_or
        values = combine.reduce(recording.values)
    else:
        values = recording.values[int(options.frame)]
    return dataclasses.replace(recording, values=values)


def load_on_grid(source: Source, role: Role, grid: Shape, called: str = "") -> Recording:
    """Read an array that must lie on the prepared grid, such as a support or a start.

    One that PyNX has cropped is padded with zeros about its centre. Messages name the array as
    `called`, or else by its role.
    """
    called = called or role
    if isinstance(source, str | os.PathLike):
        header = describe(os.fspath(source), role)
        if math.prod(header.shape) > math.prod(grid):
            raise _shape_error(called, header.name, header.shape, grid)
    recording = load_recording(source, role)
    name = recording.name
    shape = recording.values.shape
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
    raise _shape_error(called, name, shape, grid)


def _shape_error(role: str, name: str, shape: Shape, grid: Shape) -> InputError:
    transposed = shape[::-1] == grid
    remedy = "Transpose it." if transposed else "Give one on the grid after --crop and --bin."
    return InputError(
        f"The {role} ({name}) has shape {shape}, but the prepared pattern has shape {grid}. "
        + remedy
    )


def _options_for_axes(options: Preparation, axes: list[int], stored_axes: int) -> Preparation:
    """Drop the values that per-axis options give for axes that the pattern does not keep."""
    changes: dict[str, Any] = {}
    for name in ("center", "crop", "bin", "pixel_size"):
        given = getattr(options, name)
        if isinstance(given, tuple) and len(given) == stored_axes > len(axes) > 0:
            changes[name] = tuple(given[axis] for axis in axes)
    return dataclasses.replace(options, **changes) if changes else options
