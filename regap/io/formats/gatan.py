"""Gatan's DigitalMicrograph files, DM3 and DM4."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from regap.arrays import Shape
from regap.io import members
from regap.io.binary import raw
from regap.io.formats.gatan_tags import TagReader, Tags
from regap.io.memo import recall
from regap.io.stored import Request, Stored, truncated, unread

TYPES = {
    1: "i2", 2: "f4", 3: "c8", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 13: "c16",
    14: "u1", 39: "i8", 40: "u8",
}  # fmt: skip
COLOURS = (8, 23)
PACKED_TRANSFORMS = (5, 27, 28)


def open_array(request: Request) -> Stored:
    stream, size = request.stream(), request.content.stat().st_size
    reader = TagReader(stream, size)
    root = recall(("DM", request.role), request.content, reader.group)
    thumbnails = [_tag(one, "ImageIndex") for one in root.get("Thumbnails", {}).values()]
    listed = enumerate(root.get("ImageList", {}).values())
    kept = [image for number, image in listed if number not in thumbnails]
    images = {f"image{number}": image for number, image in enumerate(kept, start=1)}
    member, notes = members.choose(request, {name: _shape(one) for name, one in images.items()})
    image = images[member]
    kind, shape = _tag(image, "ImageData", "DataType"), _shape(image)
    if kind in PACKED_TRANSFORMS:
        raise unread("a packed Fourier transform", "In DigitalMicrograph, save its modulus.")
    if kind not in (*TYPES, *COLOURS):
        raise unread(f"DigitalMicrograph's data type {kind}")
    dtype = np.dtype(reader.order + TYPES.get(kind, "u1"))
    shape += (4,) * (kind in COLOURS)
    if (data := _tag(image, "ImageData", "Data")) is None:
        raise truncated("its image has no values")
    if data.size != math.prod(shape) * dtype.itemsize:
        raise truncated("its image has another size than its tags give")
    stored = raw(f"DM{reader.version}", stream, data.start, shape, dtype, size=size)
    is_series = bool(_tag(image, "ImageTags", "Meta Data", "IsSequence")) or len(shape) > 3
    return replace(
        stored,
        member=member if len(images) > 1 else None,
        channels=kind in COLOURS,
        stack=is_series and len(_shape(image)) > 2,
        notes=notes + _brightness(reader, image),
    )


def _tag(tags: Any, *path: str) -> Any:
    for name in path:
        tags = tags.get(name) if isinstance(tags, dict) else None
    return tags


def _shape(image: Tags) -> Shape:
    """The file lists the fastest axis first."""
    return tuple(map(int, reversed((_tag(image, "ImageData", "Dimensions") or {}).values())))


def _brightness(reader: TagReader, image: Tags) -> list[str]:
    """The calibration is the microscope's estimate, and whole counts are worth more."""
    tag = partial(_tag, image, "ImageData", "Calibrations", "Brightness")
    origin, scale = tag("Origin") or 0, tag("Scale") or 1
    if (origin, scale) == (0, 1):
        return []
    options = f"--dark {origin:g} " * bool(origin) + f"--gain {1 / scale:.6g}"
    unit = "".join(filter(str.isprintable, reader.text(tag("Units")))) or "its own units"
    return [f"Kept the stored values. To apply the file's calibration to {unit}, give {options}."]
