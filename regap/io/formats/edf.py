"""The ESRF data format, with the geometry keywords of its SAXS convention."""

import math
import re
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from fabio.edfimage import EdfImage
from fabio.fabioutils import File

from regap.arrays import Array, Shape
from regap.io.binary import open_raw
from regap.io.calibration import calibrated
from regap.io.memo import recall
from regap.io.stored import Box, Refusal, Request, Stored, box_shape, by_plane, truncated, unread
from regap.limits import OTHER_FORMAT, check_size


def open_array(request: Request) -> Stored:
    """Open an EDF file of one or several frames, as the first frame's header describes them."""
    return recall(("EDF", request.role), request.content, lambda: _index_frames(request)).copy()


def _index_frames(request: Request) -> Stored:
    image = EdfImage()
    request.resources.callback(image.close)
    image.read(str(request.content))
    if image.incomplete_file or not image.nframes:
        raise truncated("it ends in the middle of a frame")
    frames = list(image.frames())
    stream = request.stream()
    stream.seek(frames[-1].start + frames[-1].blobsize)
    if stream.read(8).lstrip().startswith(b"{"):
        raise truncated("it ends in the middle of a header")
    shape = tuple(frames[0].shape)
    dtype = np.dtype(frames[0].dtype)
    if any((tuple(frame.shape), frame.dtype) != (shape, dtype) for frame in frames):
        raise Refusal("its frames differ in shape or type. Save the one that you want alone.")
    header = {key.lower(): value for key, value in frames[0].header.items()}
    if "datatype" not in header or "dim_1" not in header:
        raise Refusal("its header lacks EDF's DataType or Dim_1. Convert it to TIFF or HDF5.")

    packing = header.get("compression", "none").upper()
    if not re.fullmatch("NO.*|.*Z.*", packing):  # none, or one of zlib, gzip and bzip2
        raise unread(f"EDF's compression {packing[:20]}")
    is_plain = packing.startswith("NO") and "edf_binaryfilename" not in header

    def plane(position: Shape, rest: Box) -> Array:
        if is_plain and box_shape(rest) != shape:
            return _read_part(request, frames[position[0]], shape, dtype, rest)
        check_size(str(request.path), shape, 3 * dtype.itemsize, OTHER_FORMAT)
        frame = copy(frames[position[0]])  # fabio would keep every frame that it has read
        with File(str(request.content), "rb") as frame.file:
            return np.asarray(frame.data[rest])

    stored = Stored("EDF", (len(frames), *shape), dtype, by_plane(1, dtype, plane))
    if len(frames) == 1:
        stored = stored.reshaped(shape)
    stored.stated = _stated_geometry(header) if len(shape) == 2 else {}
    if dummy := _number(header, "dummy"):  # 0 means that there is none
        tolerance = abs(_number(header, "ddummy") or 0.0)
        stored.flagged = lambda values: np.abs(values - dummy) <= tolerance
        stored.notes.append(f"Took the header's Dummy value, {dummy:g}, as unmeasured.")
    raster = _number(header, "datarasterconfiguration") or 1
    if raster != 1:
        stored.warnings.append(
            f"The header's orientation (DataRasterConfiguration {raster:g}) is not applied."
        )
    if offset := _number(header, "datavalueoffset"):
        note = f"Added the header's DataValueOffset, {offset:g}."
        return calibrated(stored, lambda values, _: values + offset, note)
    return stored


def _read_part(request: Request, frame: Any, shape: Shape, dtype: np.dtype[Any], box: Box) -> Array:
    """Read a part of an uncompressed frame, of which fabio would read the whole."""
    order = next((text for key, text in frame.header.items() if key.lower() == "byteorder"), "")
    dtype = dtype.newbyteorder(">" if "High" in order else "<")
    end = frame.start + frame.blobsize
    with request.content.open("rb") as stream:
        return open_raw("", stream, frame.start, shape, dtype, size=end).load(box)


def _number(header: Mapping[str, str], key: str) -> float | None:
    """Return a value in metres or pixels, or None if it is absent or has another unit."""
    try:
        number = float(re.sub(r"[ _]*(m|pixels?)\s*$", "", header[key]))
    except (KeyError, ValueError):
        return None
    return number if math.isfinite(number) else None


def _stated_geometry(header: Mapping[str, str]) -> dict[str, Any]:
    stated: dict[str, Any] = {}
    # Other conventions use these keywords for ångströms and micrometres.
    wavelength = _number(header, "wavelength") or 0
    if 0 < wavelength < 1e-4:
        stated["wavelength"] = wavelength
    distance = _number(header, "sampledistance") or 0
    if distance > 0:
        stated["distance"] = distance
    sizes = tuple(_number(header, f"psize_{axis}") or 0 for axis in (2, 1))
    if all(0 < size < 0.01 for size in sizes):
        stated["pixel_size"] = sizes
    # Axis 1 is the fast one. The first pixel's outer edge lies at the offset.
    center = []
    for axis in (2, 1):
        position = _number(header, f"center_{axis}")
        if position is not None:
            offset = _number(header, f"offset_{axis}") or 0
            center.append(position - offset - 0.5)
    if len(center) == 2:
        stated["center"] = tuple(center)
    return stated
