"""TIFF: single images, stacks, ImageJ and OME files, and Pilatus frames."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from regap.arrays import Array, Shape
from regap.io import members
from regap.io.binary import open_raw
from regap.io.formats.pilatus import apply_header
from regap.io.formats.tiff_tags import apply_tags
from regap.io.memo import recall
from regap.io.stored import Box, Refusal, Request, Stored, box_shape, by_plane, truncated, unread
from regap.io.unpacking import check_unpacked
from regap.limits import OTHER_FORMAT, check_size

READ_WHOLE = 1 << 20
"""A page of up to this many pixels is quicker to decode at once than strip by strip."""


def open_array(request: Request) -> Stored:
    """Open an image or a stack. The index of its pages is kept for the next frame of a batch."""

    def index() -> tuple[tifffile.FileHandle, Stored]:
        # _multifile: the other files of an OME set are not read unasked.
        with tifffile.TiffFile(request.content, _multifile=False) as file:
            return file.filehandle, _index_pages(request, file)

    handle, stored = recall(("TIFF", request.role), request.content, index, request.member)
    if handle.closed:
        handle.open()
        request.resources.callback(handle.close)
    return stored.copy()


def _index_pages(request: Request, file: tifffile.TiffFile) -> Stored:
    series = [one for one in file.series if not one.keyframe.is_reduced] or file.series
    if not series:
        raise truncated("it holds no image")
    chosen = series[0]
    first = chosen.keyframe
    alike = all((one.keyframe.shape, one.dtype) == (first.shape, first.dtype) for one in series)
    if request.member is None and len(series) == 1:
        stored = _open_series(request, file, series[0])
    elif request.member is None and alike:  # appended a frame or a few at a time
        pages = [page for one in series for page in one if page is not None]
        pages.sort(key=lambda page: page.offset)
        stored = _from_pages(request, pages, (len(pages), *first.shape))
        stored = _with_channels(stored, "I" + first.axes, first, is_array=file.is_shaped)
    else:
        shapes = {f"series{number}": one.shape for number, one in enumerate(series)}
        member, notes = members.choose(request, shapes)
        chosen = series[list(shapes).index(member)]
        stored = _open_series(request, file, chosen)
        stored.member = member
        stored.notes += notes
    apply_header(stored, chosen.keyframe.description)
    return apply_tags(stored, file, chosen, request.role)


def _open_series(request: Request, file: tifffile.TiffFile, series: Any) -> Stored:
    page = series.keyframe
    promised = (file.imagej_metadata or {}).get("images", 1)
    if math.prod(series.shape) < promised * page.imagelength * page.imagewidth:
        raise truncated(f"its header promises {promised} images")
    if series.dataoffset is not None and page.is_final:
        # Also the only way into ImageJ's files past 4 GB, which list one page.
        dtype = series.dtype.newbyteorder(file.byteorder)
        handle: Any = file.filehandle
        stored = open_raw("TIFF", handle, series.dataoffset, series.shape, dtype, size=handle.size)
    else:
        stored = _from_pages(request, series, series.shape)
    stored.stack = series.axes[0] == "T"
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej:
        return _through_palette(stored, page.colormap)  # to ImageJ it is only a way to display
    return _with_channels(stored, series.axes, page, is_array=series.kind == "shaped")


def _from_pages(request: Request, pages: Sequence[Any], shape: Shape) -> Stored:
    """Open pages as one array, whose leading axes count the pages."""
    axes = next((n for n in range(len(shape)) if math.prod(shape[:n]) == len(pages)), None)
    if axes is None:
        raise truncated("its pages do not make up the shape that its header gives")
    size = request.content.stat().st_size
    is_ome = getattr(pages, "kind", None) == "ome"

    def plane(position: Shape, rest: Box) -> Array:
        number = int(np.ravel_multi_index(position, shape[:axes])) if axes else 0
        page = pages[number]
        if page is None and is_ome:
            raise unread(
                "an OME set of several files", "Give the folder, or join them in one file."
            )
        if page is None or not all(
            offset > 0 and 0 < count <= size - offset
            for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True)
        ):
            raise truncated(f"page {number} is incomplete")
        if len(page.dataoffsets) < math.prod(page.keyframe.chunked):
            raise truncated(f"page {number} is smaller than its header says")
        key = page.keyframe
        is_part_of_large_page = key.size > max(READ_WHOLE, math.prod(box_shape(rest)))
        if len(key.shape) == len(rest) == 2 and is_part_of_large_page:
            return _from_segments(request, page, rest)
        check_size(str(request.path), page.shape, page.dtype.itemsize, OTHER_FORMAT)
        return np.asarray(page.asarray(maxworkers=1).reshape(shape[axes:])[rest])

    dtype = pages[0].dtype
    if dtype is None:
        raise Refusal("its pixel type is not known. Save it with 8, 16, 32 or 64 bits a pixel.")
    return Stored("TIFF", shape, dtype, by_plane(axes, dtype, plane))


def _from_segments(request: Request, page: Any, box: Box) -> Array:
    """Decode only the strips or tiles that the box touches."""
    key = page.keyframe
    handle = page.parent.filehandle
    check_size(str(request.path), key.chunks, 2 * key.dtype.itemsize, OTHER_FORMAT)
    check_unpacked(math.prod(key.chunks) * key.dtype.itemsize, 0)
    values = np.empty(box_shape(box), key.dtype)
    rows = np.arange(box[0].start, box[0].stop, box[0].step)
    columns = np.arange(box[1].start, box[1].stop, box[1].step)
    height, width = key.chunks
    for down, across in itertools.product(np.unique(rows // height), np.unique(columns // width)):
        number = int(down * key.chunked[1] + across)
        handle.seek(page.dataoffsets[number])
        content = handle.read(page.databytecounts[number])
        segment = key.decode(content, number, jpegtables=page.jpegtables, jpegheader=key.jpegheader)
        pixels = segment[0][0, :, :, 0]  # its axes are depth, rows, columns and samples
        rows_inside = rows // height == down
        columns_inside = columns // width == across
        in_segment = np.ix_(rows[rows_inside] % height, columns[columns_inside] % width)
        values[np.ix_(rows_inside, columns_inside)] = pixels[in_segment]
    return values


def _with_channels(stored: Stored, axes: str, page: Any, is_array: bool) -> Stored:
    """Move a pixel's samples to the last axis as channels, unless they are planes of a volume.

    `is_array` says that tifffile wrote the file from an array. It then stores 3 or 4 planes as if
    they were colours.
    """
    if page.samplesperpixel == 1 or "S" not in axes:
        return stored
    axis = axes.index("S")
    if page.samplesperpixel > 4 or (is_array and axis < len(axes) - 1):
        stored.notes.append(f"Read the {page.samplesperpixel} planes of a page as an axis.")
        return stored
    order = [*(other for other in range(len(axes)) if other != axis), axis]
    return replace(stored.transposed(order), channels=True)


def _through_palette(stored: Stored, colormap: Array) -> Stored:
    """Return the colours for which the indices of an 8-bit image stand."""
    palette = colormap.T >> 8 if colormap.max() > 255 else colormap.T
    palette = palette.astype(np.uint8)
    if stored.dtype.itemsize > 1:  # a display table for measured values
        return stored

    def load(box: Box) -> Array:
        return np.asarray(palette[stored.load(box[:-1]).astype(np.uint8)][..., box[-1]])

    return replace(stored, shape=(*stored.shape, 3), dtype=palette.dtype, load=load, channels=True)
