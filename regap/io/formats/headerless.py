"""Files with no header, laid out as `--raw` says."""

import math

import numpy as np

from regap.arrays import Array, shape_text
from regap.io.binary import open_raw
from regap.io.stored import Refusal, Request, Stored
from regap.settings.notation import RawLayout

SAMPLE = 1 << 16
"""The number of values from which the byte order is judged."""
FEWEST_STEPS = 100
"""The byte order is judged only if this many values differ from the next one."""


def open_array(request: Request) -> Stored:
    """Open bare pixels, whose layout must account for every byte of the file."""
    layout = RawLayout.parse(request.raw)
    size = request.content.stat().st_size
    frame = layout.shape[-2:]
    room = size - layout.head - layout.tail
    frames, rest = divmod(room, math.prod(frame) * layout.dtype.itemsize)
    whole_frames = frames > 0 and not rest
    if size != layout.file_bytes and whole_frames and _may_differ(request, frames):
        layout = layout._replace(shape=(frames, *frame))
    if size != layout.file_bytes:
        remedy = "Check the type, the shape and the bytes to skip."
        if whole_frames:
            other = layout._replace(shape=(frames, *frame))
            remedy += f" If it holds {frames} frames of {shape_text(frame)}, give --raw '{other}'."
        elif size > layout.file_bytes:
            other = layout._replace(head=layout.head + size - layout.file_bytes)
            remedy += f" If the rest is a header, give --raw '{other}'."
        raise Refusal(
            f"it has {size:,} bytes, and --raw {layout} describes {layout.file_bytes:,}. {remedy}"
        )
    stored = open_raw("raw", request.stream(), layout.head, layout.shape, layout.dtype, size=size)
    stored.notes.append(f"Read the file as {layout}, with the last axis running fastest.")
    if request.role == "pattern" and _looks_swapped(_sample_from_middle(request, layout)):
        other = layout._replace(dtype=layout.dtype.newbyteorder())
        remedy = f"try --raw '{other}'"
        if layout.dtype.kind == "f":
            raise Refusal(
                f"as {layout} it holds no intensities. For the other byte order, {remedy}."
            )
        # Small counts in the wrong order look like true multiples of 256, so this is no proof.
        stored.warnings.append(f"The byte order looks wrong: {remedy}.")
    return stored


def _sample_from_middle(request: Request, layout: RawLayout) -> Array:
    size = math.prod(layout.shape)
    count = min(size, SAMPLE)
    offset = layout.head + (size - count) // 2 * layout.dtype.itemsize
    return np.fromfile(request.content, layout.dtype, count, offset=offset)


def _looks_swapped(values: Array) -> bool:
    """Return whether neighbouring values are far more alike with their bytes reversed."""
    if values.dtype.kind not in "iuf" or np.count_nonzero(values[1:] != values[:-1]) < FEWEST_STEPS:
        return False
    if values.dtype.kind == "f":
        return _wild_share(values) > 0.5 and _wild_share(values.byteswap()) < 0.1
    return _step_bits(values) > _step_bits(values.byteswap()) + 2


def _wild_share(values: Array) -> float:
    """Return the share of nonzero floats that nearly underflow or lie decades from a neighbour."""
    with np.errstate(all="ignore"):
        bits = np.log2(abs(values[values != 0].astype(float)))
        wild = (bits < np.finfo(values.dtype).minexp + 2) | (abs(bits - np.roll(bits, 1)) > 16)
    return float(wild.mean()) if wild.size else 0.0


def _step_bits(values: Array) -> float:
    """Return the mean of log₂ of the steps between neighbours that differ."""
    steps = abs(np.diff(values.astype(float)))
    return float(np.log2(steps[values[1:] != values[:-1]].clip(1)).mean())


def _may_differ(request: Request, frames: int) -> bool:
    """Return whether the file may hold this many frames, although `--raw` gives another number.

    A dark or flat may have any number of frames, and a mask may have one for all.
    """
    return request.role in ("dark", "flat") or (request.role == "mask" and frames == 1)
