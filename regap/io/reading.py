"""Any array argument, in any format, as a `Recording`."""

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
from regap.io.selection import Selection, miscounted
from regap.io.source import Source, parse_source
from regap.io.stored import Refusal, Request, Role, Stored, fitted, squeezed
from regap.io.summing import sum_frames
from regap.limits import PART_OF_FILE, check_size

__all__ = ["Header", "Role", "Source", "Window", "describe", "is_result", "parse_source", "read"]

Spec: TypeAlias = str | os.PathLike[str]
Frame: TypeAlias = int | Literal["sum"] | None
FrameAxis: TypeAlias = int | Literal["stated"] | None
"""The axis to move to the front; "stated" is the file's own word, if it has one."""
Window: TypeAlias = tuple[slice, ...]
"""A range for each of the last axes that are longer than 1."""


@dataclass(frozen=True)
class Header:
    name: str
    format: str
    member: str | None
    shape: Shape
    """After the slice, without axes of length 1."""
    lengths: Shape
    """After the slice, with every axis."""
    dtype: np.dtype[Any]
    stack: bool
    """The file's own metadata says that axis 0 counts frames."""
    files: tuple[Path, ...]
    """Every file that the data come from."""
    frame_axis: int | None = None
    """Where the file says that its frames lie, if not first."""


def describe(
    spec: Spec, role: Role = "pattern", raw: str | None = None, frame_axis: FrameAxis = None
) -> Header:
    """What `read` would load, from the headers alone where the format has them."""
    source = parse_source(spec)
    with _opened(source, role, raw, frame_axis) as (stored, selection):
        files = (*([] if source.path.is_dir() else [source.path]), *stored.linked)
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
    """
    source = parse_source(spec)
    with _opened(source, role, raw, frame_axis, frame not in (None, "sum")) as (stored, selection):
        name = source.name(stored.member)
        if frame is None and role == "pattern" and _is_stack(source, stored, selection):
            count = selection.shape[0]
            raise Refusal(
                f"it is a stack of {count} frames. Choose one with --frame 0 to {count - 1}, or "
                f"add them with --frame sum. If they form a volume, write {name}::[0:{count}]"
            )
        axis, frames, exposure = _frame_axis(stored, selection), 1, None
        unmeasured: Array | None
        part = selection if frame is None else _one_frame(selection, axis, frame)
        if len(part.shape) > 3:
            first = next(axis for axis, length in enumerate(part.lengths) if length > 1)
            raise Refusal(
                f"the array is {shape_text(part.shape)}, and regap takes 1 to 3 axes. "
                f"Take a part, as in {name}::[{'0,' * first}0]"
            )
        if frame is not None and axis is not None and frame_axis in (None, "stated"):
            stored.warnings += _frames_last(stored, selection.shape)
        if window is not None:
            selection, part = selection.within(window), part.within(window)
        if stored.frame is not None and part.lengths[0] == 1:
            own = stored.frame(part.ranges[0][0])
            stored.stated, stored.flagged = own.stated, own.flagged
        stated = _stated(stored, part, saturation)
        if frame == "sum" and axis is not None:
            check_size(name, part.shape, 2 * stored.dtype.itemsize + 40, PART_OF_FILE)
            level = stated.pop("saturation", None)
            roots = bool(stated.get("amplitude") if amplitude is None else amplitude)
            values, unmeasured, exposure, frames, notes = sum_frames(
                stored, selection, axis, level, roots
            )
            stored.notes += notes
        else:
            check_size(
                name, part.shape, stored.dtype.itemsize + (stored.mask is not None), PART_OF_FILE
            )
            values, unmeasured = load_with_mask(stored, part)
        if role in ("mask", "support"):
            values, unmeasured = _as_flags(values, role), None
        return Recording(
            values=_plain(values, part.shape),
            name=name,
            member=stored.member,
            unmeasured=_plain(unmeasured, part.shape)
            if unmeasured is not None and unmeasured.any()
            else None,
            exposure=None if exposure is None else _plain(exposure, part.shape),
            frames=frames,
            notes=tuple(stored.notes),
            warnings=tuple(stored.warnings),
            **stated,
        )


def is_result(spec: Spec) -> bool:
    """Whether regap wrote the file. False for whatever cannot be read."""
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
    with guarded(source.name(source.member)), ExitStack() as resources:
        path, region = source.path, source.region or ()
        stored = open_array(Request(path, path, source.member, role, resources, by_frame, raw))
        names_all = len(region) >= len(stored.shape) and ... not in region
        if stored.doubt and not names_all:
            raise Refusal(stored.doubt)
        if stored.column is not None and not names_all and ... not in region:
            region = (*region, ..., slice(stored.column, stored.column + 1))
        padded = stored.padded
        if (stored.channels or looks_like_picture(stored)) and not names_all:
            stored = as_grey(stored)
        if stored.dtype.kind == "c" and role not in ("start", "support"):
            raise Refusal(
                f"it holds complex numbers, and a {role} is real. If it is an object, give it as "
                "--start; if it is a wave field, save its squared modulus."
            )
        stored.mask = stored.mask and fitted(stored.mask, stored.shape)
        stored.warnings += [] if padded else miscounted(stored.shape, region)
        selection = Selection.of(stored.shape, region, skip=padded)
        axis = stored.frame_axis if frame_axis == "stated" else frame_axis
        order = frames_first(selection.lengths, axis, role, source.name(stored.member))
        yield (stored, selection) if order is None else _reordered(stored, selection, order)


def frames_first(shape: Shape, axis: int | None, role: Role, name: str) -> list[int] | None:
    """The order of the axes; None to leave them. A mask, dark or flat may be a single frame."""
    if axis is None or (role != "pattern" and len(squeezed(shape)) < 3):
        return None
    if len(shape) < 3 or not -len(shape) <= axis < len(shape):
        raise InputError(
            f"--frame-axis {axis} does not suit {name}, which is {shape_text(shape)}. "
            "Give an axis of a stack of frames, counting from 0."
        )
    axis %= len(shape)
    return [axis, *(other for other in range(len(shape)) if other != axis)] if axis else None


def _reordered(stored: Stored, selection: Selection, order: list[int]) -> tuple[Stored, Selection]:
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
    """None where there is only one frame."""
    if stored.stack and selection.lengths[0] > 1:
        return 0
    long_axes = [axis for axis, length in enumerate(selection.lengths) if length > 1]
    return long_axes[0] if len(long_axes) > 2 else None


def _frames_last(stored: Stored, shape: Shape) -> list[str]:
    """A warning if the first two axes look more like a frame, as is the custom in MATLAB."""
    if stored.stack or stored.frame or stored.frame_axis or len(shape) != 3:
        return []
    first, last = (max(pair) / min(pair) for pair in (shape[:2], shape[1:]))
    if last <= (1 if stored.format.startswith("MATLAB") else 3) * first:
        return []
    return [
        f"Frames are counted along the first axis of {shape_text(shape)}. If they lie along the "
        "last, give --frame-axis 2."
    ]


def _one_frame(selection: Selection, axis: int | None, frame: int | Literal["sum"]) -> Selection:
    count = 1 if axis is None else selection.lengths[axis]
    index = 0 if frame == "sum" else frame
    if not -count <= index < count:
        held = "a single frame, number 0" if count == 1 else f"{count} frames, 0 to {count - 1}"
        raise Refusal(f"there is no frame {frame}: it holds {held}. Change --frame.")
    return selection if axis is None else selection.narrowed(axis, index % count)


def _stated(stored: Stored, part: Selection, saturation: float | None) -> dict[str, Any]:
    """What the file says of itself, as far as it still holds for the part that is read."""
    stated = dict(stored.stated)
    if saturation is not None:
        stated["saturation"] = saturation
    for key in ("center", "pixel_size"):
        # A trailing axis of length 1 is none of the detector's.
        if stored.shape[-1] == 1 and 0 < len(stated.get(key) or ()) < len(stored.shape):
            stated[key] = (*stated[key], 0.0)
    whole = all(r == range(n) for r, n in zip(part.ranges, stored.shape, strict=True) if len(r) > 1)
    if not whole and stated.pop("origin", None) == "centered":
        stated.setdefault("center", tuple(float(length // 2) for length in stored.shape))
    if len(part.shape) == 3 and len(on_detector := stated.get("center") or ()) == 2:
        corner = (each.start for each in part.ranges[-2:])
        stated["beam_center"] = tuple(a - b for a, b in zip(on_detector, corner, strict=True))
    stated["center"] = part.center(stated.get("center"))
    stated["pixel_size"] = part.pixel_size(stated.get("pixel_size"))
    return stated


def _as_flags(values: Array, role: Role) -> Array:
    # NaN stands for "nothing here": unmeasured in a mask, outside in a support.
    flags: Array = values != 0
    return flags & ~np.isnan(values) if role == "support" else flags


def _plain(values: Array, shape: Shape) -> Array:
    return np.require(values.reshape(shape), requirements=["C", "W", "A"])
