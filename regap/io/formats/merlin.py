"""Merlin's MIB files, in which a line of text comes before each frame."""

from dataclasses import replace
from typing import IO

import numpy as np

from regap.arrays import Array, Shape
from regap.io.binary import raw
from regap.io.calibration import add_flags
from regap.io.stored import Box, Request, Stored, by_plane, truncated, unread

MARK = b"MQ1,"
TYPES = {"U01": "u1", "U08": "u1", "U16": ">u2", "U32": ">u4", "U64": ">u8"}
RAW_BITS = {1: 1, 6: 8, 12: 16}
"""For each depth of the counter, the bits that a pixel takes in raw mode."""


def open_array(request: Request) -> Stored:
    stream, size = request.stream(), request.content.stat().st_size
    head = stream.read(4096)
    length = int(head.split(b",")[2])
    fields = [field.strip() for field in head[:length].decode("latin-1").split("\0")[0].split(",")]
    chips, width, height, kind = int(fields[3]), int(fields[4]), int(fields[5]), fields[6]
    extension = fields[fields.index("MQ1A") :] if "MQ1A" in fields else []
    depth = int(extension[3]) if extension[3:4] and extension[3].isdecimal() else None
    if kind == "R64" and (chips > 1 or depth not in RAW_BITS):
        feature = (
            "with several chips" if chips > 1 else f"at a counter depth of {depth or 'unknown'}"
        )
        raise unread(
            f"Merlin's raw mode {feature}", "Convert it with LiberTEM, or record without it."
        )
    if kind not in (*TYPES, "R64"):
        raise unread(f"Merlin's pixel type {kind[:8]!r}")
    bits = RAW_BITS[depth or 0] if kind == "R64" else 8 * np.dtype(TYPES[kind]).itemsize
    if min(length, width, height) < 1 or (kind == "R64" and width * bits % 64):
        raise truncated("its header gives no valid size")
    stride = length + height * width * bits // 8
    count, rest = divmod(size, stride)
    if rest:
        raise truncated(f"it ends in the middle of frame {count}")
    stream.seek((count - 1) * stride)
    if stream.read(len(MARK)) != MARK:
        raise truncated("its last frame does not begin where the first header says")
    shape = (count, height, width)
    if kind == "R64":
        stored = _raw_mode(stream, length, shape, bits, size)
    else:
        stored = raw("", stream, length, shape, np.dtype(TYPES[kind]), size=size, padding=length)
    notes = ["Kept the rows in their stored order. Some programs show Merlin's rows reversed."]
    stored = replace(stored, format="Merlin", stack=True, notes=notes)
    if depth in (6, 12, 24):
        full = 2**depth - 1
        note = f"Took any reading of {full}, where the {depth}-bit counter stops, as unmeasured."
        add_flags(stored, lambda values: (values == full) & (values.max() == full), note)
    return stored


def _raw_mode(stream: IO[bytes], length: int, shape: Shape, bits: int, size: int) -> Stored:
    """Pixels fill big-endian words of 64 bits, from the lowest bit up."""
    count, height, width = shape
    in_words = (count, height * width * bits // 64)
    words = raw("", stream, length, in_words, np.dtype(">u8"), size=size, padding=length)
    dtype = np.dtype("<u2" if bits == 16 else "u1")

    def plane(position: Shape, rest: Box) -> Array:
        box = (slice(position[0], position[0] + 1, 1), slice(0, in_words[1], 1))
        values = words.load(box).astype("<u8").view(dtype)
        values = np.unpackbits(values, bitorder="little") if bits == 1 else values
        return np.asarray(values.reshape(height, width)[rest])

    return Stored("", shape, dtype, by_plane(1, dtype, plane))
