"""Checks of the lengths that bitshuffle's decoder trusts, so that damage would crash it."""

import itertools
import math
import struct
from typing import Any

from regap.io.stored import Box, truncated

BITSHUFFLE = 32008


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
