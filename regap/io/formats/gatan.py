"""Gatan's DigitalMicrograph files, DM3 and DM4."""

import math
import struct
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from regap.arrays import Shape
from regap.io import members
from regap.io.binary import open_raw
from regap.io.memo import recall
from regap.io.stored import Request, Stored, truncated, unread

TYPES = {
    1: "i2", 2: "f4", 3: "c8", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 13: "c16",
    14: "u1", 39: "i8", 40: "u8",
}  # fmt: skip
"""NumPy's type for each `DataType` of an image."""
COLOURS = (8, 23)
"""The `DataType`s whose pixels have four channels of one byte."""
PACKED_TRANSFORMS = (5, 27, 28)

# The kinds of a tag.
GROUP = 20
DATA = 21

# The types of a tag's value.
STRUCT = 15
STRING = 18
ARRAY = 20
SCALARS = {
    2: "h", 3: "i", 4: "H", 5: "I", 6: "f", 7: "d", 8: "?", 9: "b", 10: "B", 11: "q", 12: "Q",
}  # fmt: skip
DEEPEST = 64

Tags = dict[str | int, Any]
"""A group of tags. Each is listed under its name, or under its position if it has none."""


class Extent(NamedTuple):
    """Where an array, a struct or a string lies in the file, in bytes."""

    start: int
    size: int


class TagReader:
    """A reader of the file's tree of tags, which locates arrays and does not load them.

    The tree itself is big-endian, with counts of 4 bytes in DM3 and of 8 in DM4.
    """

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self._stream = stream
        self._file_size = size
        stream.seek(0)
        self.version = self._unpack(">I")
        self._count_code = ">Q" if self.version == 4 else ">I"
        self._unpack(self._count_code)  # the size of the tree
        self.order = "<" if self._unpack(">I") else ">"
        """The byte order of the values."""

    def read_group(self, depth: int = 0) -> Tags:
        """Read the group at the stream's position, with all groups inside it."""
        if depth > DEEPEST:
            raise truncated("its tags are nested without end")
        self._skip(2)  # whether it is sorted, and open
        tags: Tags = {}
        for position in range(self._unpack(self._count_code)):
            kind = self._unpack("B")
            name_length = self._unpack(">H")
            name = self._unpack(f"{name_length}s").decode("latin-1")
            if self.version == 4:
                self._skip(8)  # the tag's size
            if kind not in (GROUP, DATA):
                raise truncated(f"a tag has the unknown kind {kind}")
            value = self.read_group(depth + 1) if kind == GROUP else self._read_value()
            tags[name or position] = value
        return tags

    def read_text(self, tag: Any) -> str:
        """Return the beginning of a tag's UTF-16 text, or an empty string if it holds none."""
        if not isinstance(tag, Extent):
            return ""
        self._stream.seek(tag.start)
        encoding = "utf-16-le" if self.order == "<" else "utf-16-be"
        return self._stream.read(min(tag.size, 200)).decode(encoding, "replace")

    def _read_value(self) -> Any:
        """Read a tag's number, or skip any larger value and return its `Extent`."""
        if self._unpack("4s") != b"%%%%":
            raise truncated("a tag lacks its delimiter")
        length = min(self._unpack(self._count_code), 4096)
        kind = [self._unpack(self._count_code) for _ in range(length)]
        if kind[0] in SCALARS:
            return self._unpack(self.order + SCALARS[kind[0]])
        extent = Extent(self._stream.tell(), _value_bytes(kind))
        self._skip(extent.size)
        return extent

    def _unpack(self, code: str) -> Any:
        """Read one value, given its format for `struct`."""
        size = struct.calcsize(code)
        content = self._stream.read(size)
        if len(content) < size:
            raise truncated("it ends in the middle of a tag")
        return struct.unpack(code, content)[0]

    def _skip(self, size: int) -> None:
        if self._stream.tell() + size > self._file_size:
            raise truncated("it ends in the middle of a tag")
        self._stream.seek(size, 1)


def open_array(request: Request) -> Stored:
    """Open one image of the file. Its members are `image1` and so on, without the thumbnails."""
    stream = request.stream()
    size = request.content.stat().st_size
    reader = TagReader(stream, size)
    root = recall(("DM", request.role), request.content, reader.read_group)
    thumbnails = [_tag(one, "ImageIndex") for one in root.get("Thumbnails", {}).values()]
    listed = enumerate(root.get("ImageList", {}).values())
    kept = [image for number, image in listed if number not in thumbnails]
    images = {f"image{number}": image for number, image in enumerate(kept, start=1)}
    member, notes = members.choose(request, {name: _shape(one) for name, one in images.items()})
    image = images[member]
    kind = _tag(image, "ImageData", "DataType")
    shape = _shape(image)
    if kind in PACKED_TRANSFORMS:
        raise unread("a packed Fourier transform", "In DigitalMicrograph, save its modulus.")
    if kind not in (*TYPES, *COLOURS):
        raise unread(f"DigitalMicrograph's data type {kind}")
    dtype = np.dtype(reader.order + TYPES.get(kind, "u1"))
    if kind in COLOURS:
        shape = (*shape, 4)
    data = _tag(image, "ImageData", "Data")
    if data is None:
        raise truncated("its image has no values")
    if data.size != math.prod(shape) * dtype.itemsize:
        raise truncated("its image has another size than its tags give")
    stored = open_raw(f"DM{reader.version}", stream, data.start, shape, dtype, size=size)
    is_series = bool(_tag(image, "ImageTags", "Meta Data", "IsSequence")) or len(shape) > 3
    return replace(
        stored,
        member=member if len(images) > 1 else None,
        channels=kind in COLOURS,
        stack=is_series and len(_shape(image)) > 2,
        notes=notes + _calibration_notes(reader, image),
    )


def _tag(tags: Any, *path: str) -> Any:
    """Return the tag at a path of names, or None if it is absent."""
    for name in path:
        tags = tags.get(name) if isinstance(tags, dict) else None
    return tags


def _shape(image: Tags) -> Shape:
    """Return an image's shape in NumPy's order. The file lists the fastest axis first."""
    dimensions = _tag(image, "ImageData", "Dimensions") or {}
    return tuple(int(length) for length in reversed(dimensions.values()))


def _calibration_notes(reader: TagReader, image: Tags) -> list[str]:
    """Return a note with the options that would apply the file's calibration, if it has one.

    regap does not apply it unasked: it is the microscope's estimate, and whole counts are worth
    more.
    """
    tag = partial(_tag, image, "ImageData", "Calibrations", "Brightness")
    origin = tag("Origin") or 0
    scale = tag("Scale") or 1
    if (origin, scale) == (0, 1):
        return []
    options = f"--gain {1 / scale:.6g}"
    if origin:
        options = f"--dark {origin:g} {options}"
    unit = "".join(filter(str.isprintable, reader.read_text(tag("Units")))) or "its own units"
    return [f"Kept the stored values. To apply the file's calibration to {unit}, give {options}."]


def _value_bytes(kind: list[int]) -> int:
    """Return the size of a value, from the list of numbers that describes its type."""
    if kind[0] in SCALARS:
        return struct.calcsize("<" + SCALARS[kind[0]])
    if kind[0] == ARRAY:
        return _value_bytes(kind[1:-1]) * kind[-1]
    if kind[0] == STRUCT:  # its name's length and its count, then a length and a type for each
        return sum(_value_bytes([field]) for field in kind[4::2])
    if kind[0] == STRING:
        return kind[1]
    raise truncated(f"a tag has the unknown type {kind[0]}")
