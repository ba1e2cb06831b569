"""Files with no header, laid out as `--raw` says."""

import math

from regap.arrays import shape_text
from regap.io.binary import raw
from regap.io.stored import Refusal, Request, Stored
from regap.settings.raw import RawLayout


def open_array(request: Request) -> Stored:
    layout, size = RawLayout.parse(request.raw), request.content.stat().st_size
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
    stored = raw("raw", request.stream(), layout.head, layout.shape, layout.dtype, size=size)
    stored.notes.append(f"Read the file as {layout}, with the last axis running fastest.")
    return stored


def _may_differ(request: Request, frames: int) -> bool:
    """A dark or flat may have any number of frames, and a mask may have one for all."""
    return request.role in ("dark", "flat") or (request.role == "mask" and frames == 1)
