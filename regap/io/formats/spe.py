"""Princeton Instruments SPE, versions 2 and 3."""

import math
import re
from typing import Any

import imageio.v3 as iio
import numpy as np
from imageio.plugins.spe import SpePlugin

from regap.io.binary import raw
from regap.io.stored import Refusal, Request, Stored, truncated

HEADER_BYTES = 4100


def open_array(request: Request) -> Stored:
    stream = request.stream()
    if (size := request.content.stat().st_size) < HEADER_BYTES:
        raise truncated("its SPE header is incomplete")
    file: Any = iio.imopen(request.stream(), "r", plugin=SpePlugin, check_filesize=False)
    with file:
        properties = file.properties(index=...)
        footer = file.metadata(sdt_control=False).get("__xml")
    shape, dtype = tuple(map(int, properties.shape)), np.dtype(properties.dtype)
    # Version 3 may put time stamps between the frames, which imageio would read as pixels.
    frame_bytes, padding = math.prod(shape[1:]) * dtype.itemsize, 0
    if footer is not None:
        block = re.search(rb'<DataBlock[^>]*type="Frame"[^>]*>', footer)
        if block is None:
            raise truncated("the footer that describes its frames is missing")
        layout = {key: int(n) for key, n in re.findall(rb'(size|stride)="(\d+)"', block[0])}
        if layout.get(b"size", frame_bytes) != frame_bytes:
            raise Refusal("its frames hold several regions. Export one of them as SPE or TIFF.")
        padding = max(layout.get(b"stride", 0) - frame_bytes, 0)
    stored = raw("SPE", stream, HEADER_BYTES, shape, dtype, size=size, padding=padding)
    stored.stack = True
    return stored
