"""Checks of lengths and tags that two C decoders trust, so that damage would crash the process."""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

from regap.io.stored import Box, truncated

BITSHUFFLE = 32008

MAT_HEADER_BYTES = 128
MAT_MATRIX, MAT_COMPRESSED = 14, 15
MAT_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
MAT_CHAR, MAT_SPARSE, MAT_LAST_NUMERIC = 4, 5, 15


def check_bitshuffle(dataset: Any, box: Box) -> None:
    """In each chunk that the box touches, the blocks must add up to the chunk."""
    settings = dataset.id.get_create_plist()
    if settings.get_nfilters() != 1 or settings.get_filter(0)[0] != BITSHUFFLE:
        return
    options, itemsize = settings.get_filter(0)[2], dataset.dtype.itemsize
    if options[2:3] != (itemsize,):
        raise truncated("the settings of its compression are damaged")
    if len(options) < 5 or not options[4]:  # shuffled, but not compressed
        return
    corners = [
        {index - index % length for index in range(part.start, part.stop, part.step)}
        for part, length in zip(box, dataset.chunks, strict=True)
    ]
    for corner in itertools.product(*corners):
        if dataset.id.get_chunk_info_by_coord(corner).size:
            skipped, chunk = dataset.id.read_direct_chunk(corner)
            if not skipped and not _blocks_fit(chunk, math.prod(dataset.chunks), itemsize):
                raise truncated(f"the compressed chunk at {corner} is damaged")


def _blocks_fit(chunk: bytes, pixels: int, itemsize: int) -> bool:
    unpacked, block_bytes = struct.unpack_from(">QI", chunk)
    block_pixels = (block_bytes or 8192) // itemsize
    if unpacked != pixels * itemsize or block_pixels < 8:
        return False
    # Pixels are shuffled in eights; the rest follow uncompressed.
    end = 12
    for _ in range(0, pixels - pixels % 8, block_pixels):
        end += 4 + int.from_bytes(chunk[end : end + 4], "big")
    return end + pixels % 8 * itemsize <= len(chunk)


def check_mat_variable(stream: BinaryIO, number: int) -> None:
    """SciPy looks up the type of each element of a version 5 file without checking it."""
    stream.seek(0)
    header = stream.read(MAT_HEADER_BYTES)
    if 0 in header[:4]:  # version 4 has no tags
        return
    order = "<" if header.endswith(b"IM") else ">"
    for _ in range(number):
        stream.seek(struct.unpack(order + "II", stream.read(8))[1], 1)
    kind, size = struct.unpack(order + "II", stream.read(8))
    body = memoryview(stream.read(size))
    if kind == MAT_COMPRESSED:
        body = memoryview(zlib.decompress(body))[8:]
    _check_matrix(body, order)


def _check_matrix(body: memoryview, order: str) -> None:
    elements = list(_elements(body, order))
    if not elements:
        return
    flags = struct.unpack_from(order + "I", elements[0][1])[0]
    matlab_class, is_complex = flags & 0xFF, bool(flags & 0x800)
    holds_values = MAT_CHAR <= matlab_class <= MAT_LAST_NUMERIC
    # Flags, shape and name come first; a sparse matrix adds two lists of indices.
    if holds_values and len(elements) != 4 + is_complex + 2 * (matlab_class == MAT_SPARSE):
        raise truncated("a variable lacks some of its parts")
    for kind, content in elements:
        if kind == MAT_MATRIX and not holds_values:
            _check_matrix(content, order)
        elif kind not in MAT_VALUE_TYPES:
            raise truncated(f"a variable has the unknown type {kind}")


def _elements(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(body) >= 8:
        kind, size = struct.unpack_from(order + "II", body)
        if kind >> 16:  # up to 4 bytes share 8 with their tag
            yield kind & 0xFFFF, body[4:8]
            body = body[8:]
        else:
            yield kind, body[8 : 8 + size]
            body = body[8 + size + -size % 8 :]
