"""Princeton Instruments SPE, versions 2 and 3."""

import math
import struct
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from regap.arrays import shape_text
from regap.io import members
from regap.io.binary import raw
from regap.io.stored import Refusal, Request, Stored, truncated, unread

HEADER_BYTES = 4100
FIELDS = {
    "width": (42, "<H"), "type": (108, "<h"), "height": (656, "<H"), "footer": (678, "<Q"),
    "frames": (1446, "<i"), "regions": (1510, "<h"), "version": (1992, "<f"),
}  # fmt: skip
TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
PIXEL_FORMATS = {
    "MonochromeUnsigned16": "<u2",
    "MonochromeUnsigned32": "<u4",
    "MonochromeFloating32": "<f4",
}


def open_array(request: Request) -> Stored:
    stream, size = request.stream(), request.content.stat().st_size
    if len(head := stream.read(HEADER_BYTES)) < HEADER_BYTES:
        raise truncated("its SPE header is incomplete")
    header = {name: struct.unpack_from(code, head, at)[0] for name, (at, code) in FIELDS.items()}
    # Version 3 describes its frames in a footer, and may put time stamps between them.
    frame = _frame_block(stream, header["footer"], size) if header["version"] >= 3 else None
    described = {} if frame is None else frame.attrib
    kind = PIXEL_FORMATS.get(described.get("pixelFormat", ""), TYPES.get(header["type"]))
    if kind is None:
        raise unread(f"SPE's pixel type {header['type']}")
    dtype, offset, regions = np.dtype(kind), 0, {}
    blocks = [] if frame is None else [one for one in frame if one.get("type") == "Region"]
    for number, block in enumerate([one.attrib for one in blocks] or [header], start=1):
        shape = (int(block["height"]), int(block["width"]))
        regions[f"region{number}"] = offset, shape
        offset += max(int(block.get("stride", 0)), math.prod(shape) * dtype.itemsize)
    stride = max(int(described.get("stride", 0)), offset)
    if not blocks and int(described.get("size", offset)) != offset:
        raise Refusal("its frames hold several regions. Export one of them as SPE or TIFF.")
    shapes = {name: shape for name, (_, shape) in regions.items()}
    if len(regions) > 1 and request.member is None:
        raise Refusal(
            f"its frames hold several regions of the sensor: {members.listing(shapes)}. "
            f"Name one, as in {request.path}::region1"
        )
    member = members.choose(request, shapes)[0]
    start, shape = regions[member]
    count = int(described.get("count", header["frames"]))
    end = size if frame is None else header["footer"]
    padding = stride - math.prod(shape) * dtype.itemsize
    stored = raw(
        "SPE", stream, HEADER_BYTES + start, (count, *shape), dtype, size=end, padding=padding
    )
    stored.stack, stored.member = True, member if len(regions) > 1 else None
    if frame is None and header["regions"] > 1:
        stored.warnings.append(
            f"The header lists {header['regions']} regions of the sensor, which are read as one "
            f"image of {shape_text(shape)}. Take one with a slice, as in {request.path}::[0:256]."
        )
    return stored


def _frame_block(stream: BinaryIO, start: int, size: int) -> Any:
    if HEADER_BYTES <= start < size:
        stream.seek(start)
        parser: Any = ElementTree.XMLPullParser(["end"])
        parser.feed(stream.read())
        for _, element in parser.read_events():  # what follows this block is of no concern
            if element.tag.endswith("DataBlock") and element.get("type") == "Frame":
                return element
    raise truncated("the footer that describes its frames is missing")
