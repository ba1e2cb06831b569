"""Reading any array argument, in any format, as a `Recording`."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.detector.recording import Recording
from regap.errors import InputError
from regap.io.colour import as_grey, looks_like_picture
from regap.io.detection import family_of, open_array
from regap.io.frames import load_with_mask
from regap.io.guard import guarded
from regap.io.selection import Selection, miscounted_axes_warnings
from regap.io.source import Source, parse_source
from regap.io.stored import Refusal, Request, Role, Stored, align_layer, squeezed
from regap.io.summing import sum_frames
from regap.limits import PART_OF_FILE, check_size

__all__ = ["Header", "Role", "Source", "Window", "describe", "is_result", "parse_source", "read"]

Spec: TypeAlias = str | os.PathLike[str]
"""An array's name in the notation `file::member[slice]`."""
Frame: TypeAlias = int | Literal["sum"] | None
"""The index of one frame, "sum" to add all frames, or None for the array as it is."""
FrameAxis: TypeAlias = int | Literal["stated"] | None
"""The axis to move to the front. "stated" takes the axis that the file names, if any."""
Window: TypeAlias = tuple[slice, ...]
"""A range for each of the last axes that are longer than 1."""


@dataclass(frozen=True)
class Header:
    """What is known of an array before its values are loaded."""

    name: str
    format: str
    member: str | None
    shape: Shape
    """The shape after the slice, without axes of length 1."""
    lengths: Shape
    """The shape after the slice, with every axis."""
    dtype: np.dtype[Any]
    stack: bool
    """Whether the file's own metadata say that axis 0 counts frames."""
    files: tuple[Path, ...]
    """Every file that the data come from."""
    frame_axis: int | None = None
    """The axis along which the file says that its frames lie, if that is not the first."""


def describe(
    spec: Spec, role: Role = "pattern", raw: str | None = None, frame_axis: FrameAxis = None
) -> Header:
    """Describe what `read` would load, from the headers alone where the format has them."""
    source = parse_source(spec)
    with _opened(source, role, raw, frame_axis) as (stored, selection):
        files = stored.linked
        if not source.path.is_dir():
            files = (source.path, *files)
        return Header(
            name=source.name(stored.member),
            format=stored.format,
            member=stored.member,
            shape=selection.shape,
            lengths=selection.lengths,
            dtype=stored.dtype.newbyteorder("="),
            stack=_is_stack(source, stored, selection),
            files=tuple(dict.fromkeys(files)),
            frame_axis=stored.frame_axis,
        )


def read(
    spec: Spec,
    role: Role = "pattern",
    frame: Frame = None,
    saturation: float | None = None,
    amplitude: bool | None = None,
    raw: str | None = None,
    window: Window | None = None,
    frame_axis: FrameAxis = None,
) -> Recording:
    """Load an array. A mask is True where unmeasured, and a support True inside.

    `saturation` and `amplitude` replace what the file states. A sum applies them to every frame.
    `raw` is the layout of a file with no header, and `window` limits what is loaded.
    """
    source = parse_source(spec)
    by_frame = frame not in (None, "sum")
    with _opened(source, role, raw, frame_axis, by_frame) as (stored, selection):
        name = source.name(stored.member)
        if frame is None and role == "pattern" and _is_stack(source, stored, selection):
            count = selection.shape[0]
            raise Refusal(
                f"it is a stack of {count} frames. Choose one with --frame 0 to {count - 1}, or "
                f"add them with --frame sum. If they form a volume, write {name}::[0:{count}]"
            )
        axis = _frame_axis(stored, selection)
        part = selection if frame is None else _one_frame(selection, axis, frame)
        _refuse_too_many_axes(name, part)
        if frame is not None and axis is not None and frame_axis in (None, "stated"):
            stored.warnings += _frames_last_warnings(stored, selection.shape)
        if window is not None:
            selection = selection.within(window)
            part = part.within(window)
        if stored.frame is not None and part.lengths[0] == 1:
            with_own_header = stored.frame(part.ranges[0][0])
            stored.stated = with_own_header.stated
            stored.flagged = with_own_header.flagged
        stated = _stated_for_part(stored, part, saturation)

        unmeasured: Array | None
        if frame == "sum" and axis is not None:
            check_size(name, part.shape, 2 * stored.dtype.itemsize + 40, PART_OF_FILE)
            level = stated.pop("saturation", None)
            is_amplitude = bool(stated.get("amplitude") if amplitude is None else amplitude)
            summed = sum_frames(stored, selection, axis, level, is_amplitude)
            values = summed.values
            unmeasured = summed.unmeasured
            exposure = summed.exposure
            frames = summed.frames
            stored.notes += summed.notes
        else:
            bytes_per_pixel = stored.dtype.itemsize
            if stored.mask is not None:
                bytes_per_pixel += 1
            check_size(name, part.shape, bytes_per_pixel, PART_OF_FILE)
            values, unmeasured = load_with_mask(stored, part)
            exposure = None
            frames = 1

        if role in ("mask", "support"):
            values = _as_flags(values, role)
            unmeasured = None
        if unmeasured is not None and not unmeasured.any():
            unmeasured = None
        return Recording(
            values=_contiguous(values, part.shape),
            name=name,
            member=stored.member,
            unmeasured=None if unmeasured is None else _contiguous(unmeasured, part.shape),
            exposure=None if exposure is None else _contiguous(exposure, part.shape),
            frames=frames,
            notes=tuple(stored.notes),
            warnings=tuple(stored.warnings),
            **stated,
        )


def is_result(spec: Spec) -> bool:
    """Say whether regap wrote this file. A file that cannot be read is no result."""
    try:
        path = parse_source(spec).path
        with guarded(str(path)):
            if family_of(path) != "hdf5":
                return False
            from regap.io.formats.hdf5_tree import open_file

            with open_file(path) as file:
                return "regap_format" in file.attrs
    except InputError:
        return False


@contextmanager
def _opened(
    source: Source, role: Role, raw: str | None, frame_axis: FrameAxis, by_frame: bool = False
) -> Iterator[tuple[Stored, Selection]]:
    """Open an array, and give it with the indices that the source's slice selects.

    A picture is turned to grey and a table is cut to one column, unless the slice names every
    axis. Any failure inside the block becomes an `InputError` that names the file.
    """
    with guarded(source.name(source.member)), ExitStack() as resources:
        request = Request(
            path=source.path,
            content=source.path,
            member=source.member,
            role=role,
            resources=resources,
            by_frame=by_frame,
            raw=raw,
        )
        stored = open_array(request)
        region = source.region or ()
        names_every_axis = len(region) >= len(stored.shape) and ... not in region
        if stored.doubt and not names_every_axis:
            raise Refusal(stored.doubt)
        if stored.column is not None and not names_every_axis and ... not in region:
            region = (*region, ..., slice(stored.column, stored.column + 1))
        padded = stored.padded
        if (stored.channels or looks_like_picture(stored)) and not names_every_axis:
            stored = as_grey(stored)
        if stored.dtype.kind == "c" and role not in ("start", "support"):
            raise Refusal(
                f"it holds complex numbers, and a {role} is real. If it is an object, give it as "
                "--start; if it is a wave field, save its squared modulus."
            )
        if stored.mask is not None:
            stored.mask = align_layer(stored.mask, stored.shape)
        if not padded:
            stored.warnings += miscounted_axes_warnings(stored.shape, region)
        selection = Selection.of(stored.shape, region, skip=padded)
        axis = stored.frame_axis if frame_axis == "stated" else frame_axis
        order = frames_first(selection.lengths, axis, role, source.name(stored.member))
        if order is not None:
            stored, selection = _reordered(stored, selection, order)
        yield stored, selection


def frames_first(shape: Shape, axis: int | None, role: Role, name: str) -> list[int] | None:
    """Give the order of axes that brings the frames' `axis` to the front, or None for no change.

    A mask, dark or flat may be a single frame, and is then left as it is.
    """
    if axis is None or (role != "pattern" and len(squeezed(shape)) < 3):
        return None
    if len(shape) < 3 or not -len(shape) <= axis < len(shape):
        raise InputError(
            f"--frame-axis {axis} does not suit {name}, which is {shape_text(shape)}. "
            "Give an axis of a stack of frames, counting from 0."
        )
    axis %= len(shape)
    if axis == 0:
        return None
    return [axis, *(other for other in range(len(shape)) if other != axis)]


def _reordered(stored: Stored, selection: Selection, order: list[int]) -> tuple[Stored, Selection]:
    """Transpose an array with its mask and its selection. The stated centre no longer holds."""
    mask = stored.mask
    if mask is not None:
        mask = mask.reshaped((1,) * (len(order) - len(mask.shape)) + mask.shape).transposed(order)
    stated = stored.stated | {"center": None}
    moved = replace(stored.transposed(order), mask=mask, stated=stated, stack=False, frame=None)
    return moved, Selection(tuple(selection.ranges[axis] for axis in order))


def _is_stack(source: Source, stored: Stored, selection: Selection) -> bool:
    # Naming the first and last frame is how a user says that they form a volume.
    first = source.region[0] if source.region else ...
    volume = isinstance(first, slice) and first.start is not None and first.stop is not None
    return stored.stack and selection.lengths[0] > 1 and not volume


def _frame_axis(stored: Stored, selection: Selection) -> int | None:
    """Give the axis that counts frames, or None if there is only one frame."""
    if stored.stack and selection.lengths[0] > 1:
        return 0
    long_axes = [axis for axis, length in enumerate(selection.lengths) if length > 1]
    return long_axes[0] if len(long_axes) > 2 else None


def _frames_last_warnings(stored: Stored, shape: Shape) -> list[str]:
    """Warn if the first two axes look more like a frame than the last two, by being squarer.

    To put the frames last is the custom in MATLAB, so less evidence is needed in its files.
    """
    if stored.stack or stored.frame or stored.frame_axis or len(shape) != 3:
        return []
    aspect_of_first = max(shape[:2]) / min(shape[:2])
    aspect_of_last = max(shape[1:]) / min(shape[1:])
    margin = 1 if stored.format.startswith("MATLAB") else 3
    if aspect_of_last <= margin * aspect_of_first:
        return []
    return [
        f"Frames are counted along the first axis of {shape_text(shape)}. If they lie along the "
        "last, give --frame-axis 2."
    ]


def _refuse_too_many_axes(name: str, part: Selection) -> None:
    if len(part.shape) > 3:
        first = next(axis for axis, length in enumerate(part.lengths) if length > 1)
        raise Refusal(
            f"the array is {shape_text(part.shape)}, and regap takes 1 to 3 axes. "
            f"Take a part, as in {name}::[{'0,' * first}0]"
        )


def _one_frame(selection: Selection, axis: int | None, frame: int | Literal["sum"]) -> Selection:
    """Narrow a selection to one frame. For a sum that is the first, which has the sum's shape."""
    count = 1 if axis is None else selection.lengths[axis]
    index = 0 if frame == "sum" else frame
    if not -count <= index < count:
        held = "a single frame, number 0" if count == 1 else f"{count} frames, 0 to {count - 1}"
        raise Refusal(f"there is no frame {frame}: it holds {held}. Change --frame.")
    return selection if axis is None else selection.narrowed(axis, index % count)


def _stated_for_part(stored: Stored, part: Selection, saturation: float | None) -> dict[str, Any]:
    """Give what the file says of itself, as far as it still holds for the part that is read."""
    stated = dict(stored.stated)
    if saturation is not None:
        stated["saturation"] = saturation
    for key in ("center", "pixel_size"):
        # A trailing axis of length 1 is none of the detector's.
        if stored.shape[-1] == 1 and 0 < len(stated.get(key) or ()) < len(stored.shape):
            stated[key] = (*stated[key], 0.0)

    is_whole = all(
        indices == range(length)
        for indices, length in zip(part.ranges, stored.shape, strict=True)
        if len(indices) > 1
    )
    if not is_whole:
        # The corner or the middle of the whole array is not that of a part.
        origin = stated.pop("origin", None)
        if origin == "centered":
            stated.setdefault("center", tuple(float(length // 2) for length in stored.shape))

    center = stated.get("center")
    if len(part.shape) == 3 and center is not None and len(center) == 2:
        rows, columns = part.ranges[-2:]
        stated["beam_center"] = (center[0] - rows.start, center[1] - columns.start)
    stated["center"] = part.center(center)
    stated["pixel_size"] = part.pixel_size(stated.get("pixel_size"))
    return stated


def _as_flags(values: Array, role: Role) -> Array:
    # NaN stands for "nothing here": unmeasured in a mask, outside in a support.
    flags: Array = values != 0
    return flags & ~np.isnan(values) if role == "support" else flags


def _contiguous(values: Array, shape: Shape) -> Array:
    """Give the values as a writable, aligned array in C order, copying only if needed."""
    return np.require(values.reshape(shape), requirements=["C", "W", "A"])
