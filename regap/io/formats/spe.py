"""Princeton Instruments SPE, versions 2 and 3."""

import math
import struct
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from regap.arrays import shape_text
from regap.io import members
from regap.io.binary import open_raw
from regap.io.stored import Refusal, Request, Stored, truncated, unread

HEADER_BYTES = 4100
FIELDS = {
    "width": (42, "<H"), "type": (108, "<h"), "height": (656, "<H"), "footer": (678, "<Q"),
    "frames": (1446, "<i"), "regions": (1510, "<h"), "version": (1992, "<f"),
}  # fmt: skip
"""The position of each field in the header, and its format for `struct`."""
TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
PIXEL_FORMATS = {
    "MonochromeUnsigned16": "<u2",
    "MonochromeUnsigned32": "<u4",
    "MonochromeFloating32": "<f4",
}


def open_array(request: Request) -> Stored:
    """Open one region of the sensor as a stack of frames."""
    stream = request.stream()
    size = request.content.stat().st_size
    head = stream.read(HEADER_BYTES)
    if len(head) < HEADER_BYTES:
        raise truncated("its SPE header is incomplete")
    header = {name: struct.unpack_from(code, head, at)[0] for name, (at, code) in FIELDS.items()}
    # Version 3 describes its frames in a footer, and may put time stamps between them.
    frame = _frame_block(stream, header["footer"], size) if header["version"] >= 3 else None
    described = {} if frame is None else frame.attrib
    kind = PIXEL_FORMATS.get(described.get("pixelFormat", ""), TYPES.get(header["type"]))
    if kind is None:
        raise unread(f"SPE's pixel type {header['type']}")
    dtype = np.dtype(kind)

    blocks = [] if frame is None else [one.attrib for one in frame if one.get("type") == "Region"]
    shapes = {}
    starts = {}  # in bytes from the beginning of a frame
    frame_bytes = 0
    for number, block in enumerate(blocks or [header], start=1):
        shape = (int(block["height"]), int(block["width"]))
        shapes[f"region{number}"] = shape
        starts[f"region{number}"] = frame_bytes
        frame_bytes += max(int(block.get("stride", 0)), math.prod(shape) * dtype.itemsize)
    stride = max(int(described.get("stride", 0)), frame_bytes)
    if not blocks and int(described.get("size", frame_bytes)) != frame_bytes:
        raise Refusal("its frames hold several regions. Export one of them as SPE or TIFF.")
    if len(shapes) > 1 and request.member is None:
        raise Refusal(
            f"its frames hold several regions of the sensor: {members.listing(shapes)}. "
            f"Name one, as in {request.path}::region1"
        )

    member, _ = members.choose(request, shapes)
    shape = shapes[member]
    start = HEADER_BYTES + starts[member]
    count = int(described.get("count", header["frames"]))
    end = size if frame is None else header["footer"]
    padding = stride - math.prod(shape) * dtype.itemsize
    stored = open_raw("SPE", stream, start, (count, *shape), dtype, size=end, padding=padding)
    stored.stack = True
    if len(shapes) > 1:
        stored.member = member
    if frame is None and header["regions"] > 1:
        stored.warnings.append(
            f"The header lists {header['regions']} regions of the sensor, which are read as one "
            f"image of {shape_text(shape)}. Take one with a slice, as in {request.path}::[0:256]."
        )
    return stored


def _frame_block(stream: BinaryIO, start: int, size: int) -> Any:
    """Return the XML element that describes a frame, from the footer that begins at `start`."""
    if HEADER_BYTES <= start < size:
        stream.seek(start)
        parser: Any = ElementTree.XMLPullParser(["end"])
        parser.feed(stream.read())
        for _, element in parser.read_events():  # what follows this block is of no concern
            if element.tag.endswith("DataBlock") and element.get("type") == "Frame":
                return element
    raise truncated("the footer that describes its frames is missing")
