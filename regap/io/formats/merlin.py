"""Merlin's MIB files, in which a line of text comes before each frame."""

from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np

from regap.arrays import Array, Shape
from regap.io.binary import open_raw
from regap.io.calibration import add_flags
from regap.io.stored import Box, Request, Stored, by_plane, truncated, unread

MARK = b"MQ1,"
TYPES = {"U01": "u1", "U08": "u1", "U16": ">u2", "U32": ">u4", "U64": ">u8"}
RAW_BITS = {1: 1, 6: 8, 12: 16}
"""For each depth of the counter, the bits that a pixel takes in raw mode."""


class _Header(NamedTuple):
    """The fields of the line before a frame."""

    length: int
    """The bytes that the line takes, with its padding."""
    chips: int
    width: int
    height: int
    pixel_type: str
    """A key of `TYPES`, or R64 for the raw mode."""
    depth: int | None
    """The bits of the counter, if the line gives them."""


def open_array(request: Request) -> Stored:
    """Open the frames of a MIB file as a stack. A full counter marks a pixel as unmeasured."""
    stream = request.stream()
    size = request.content.stat().st_size
    header = _read_header(stream)
    is_raw_mode = header.pixel_type == "R64"
    bits = _bits_per_pixel(header)
    splits_a_word = is_raw_mode and header.width * bits % 64 != 0
    if min(header.length, header.width, header.height) < 1 or splits_a_word:
        raise truncated("its header gives no valid size")
    stride = header.length + header.height * header.width * bits // 8
    count, rest = divmod(size, stride)
    if rest:
        raise truncated(f"it ends in the middle of frame {count}")
    stream.seek((count - 1) * stride)
    if stream.read(len(MARK)) != MARK:
        raise truncated("its last frame does not begin where the first header says")
    shape = (count, header.height, header.width)
    if is_raw_mode:
        stored = _open_raw_mode(stream, header.length, shape, bits, size)
    else:
        dtype = np.dtype(TYPES[header.pixel_type])
        stored = open_raw("", stream, header.length, shape, dtype, size=size, padding=header.length)
    notes = ["Kept the rows in their stored order. Some programs show Merlin's rows reversed."]
    stored = replace(stored, format="Merlin", stack=True, notes=notes)
    depth = header.depth
    if depth in (6, 12, 24):
        full = 2**depth - 1
        note = f"Took any reading of {full}, where the {depth}-bit counter stops, as unmeasured."
        add_flags(stored, lambda values: (values == full) & (values.max() == full), note)
    return stored


def _read_header(stream: IO[bytes]) -> _Header:
    head = stream.read(4096)
    length = int(head.split(b",")[2])
    line = head[:length].decode("latin-1").split("\0")[0]
    fields = [field.strip() for field in line.split(",")]
    extension = fields[fields.index("MQ1A") :] if "MQ1A" in fields else []
    has_depth = len(extension) > 3 and extension[3].isdecimal()
    return _Header(
        length=length,
        chips=int(fields[3]),
        width=int(fields[4]),
        height=int(fields[5]),
        pixel_type=fields[6],
        depth=int(extension[3]) if has_depth else None,
    )


def _bits_per_pixel(header: _Header) -> int:
    """Return the bits that a pixel takes in the file, or refuse a type that is not read."""
    if header.pixel_type in TYPES:
        return 8 * np.dtype(TYPES[header.pixel_type]).itemsize
    if header.pixel_type != "R64":
        raise unread(f"Merlin's pixel type {header.pixel_type[:8]!r}")
    if header.chips > 1:
        feature = "with several chips"
    elif header.depth not in RAW_BITS:
        feature = f"at a counter depth of {header.depth or 'unknown'}"
    else:
        return RAW_BITS[header.depth]
    raise unread(f"Merlin's raw mode {feature}", "Convert it with LiberTEM, or record without it.")


def _open_raw_mode(stream: IO[bytes], length: int, shape: Shape, bits: int, size: int) -> Stored:
    """Open frames whose pixels fill big-endian words of 64 bits, from the lowest bit up."""
    count, height, width = shape
    in_words = (count, height * width * bits // 64)
    words = open_raw("", stream, length, in_words, np.dtype(">u8"), size=size, padding=length)
    dtype = np.dtype("<u2" if bits == 16 else "u1")

    def plane(position: Shape, rest: Box) -> Array:
        box = (slice(position[0], position[0] + 1, 1), slice(0, in_words[1], 1))
        values = words.load(box).astype("<u8").view(dtype)
        if bits == 1:
            values = np.unpackbits(values, bitorder="little")
        return np.asarray(values.reshape(height, width)[rest])

    return Stored("", shape, dtype, by_plane(1, dtype, plane))
