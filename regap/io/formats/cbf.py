"""CBF, as Pilatus and Eiger detectors write it."""

import io
from functools import cache

import numpy as np
from fabio.cbfimage import DATA_TYPES, CbfImage

from regap.arrays import Array
from regap.io.formats.pilatus import stated_in_header
from regap.io.stored import Refusal, Request, Stored, truncated
from regap.limits import OTHER_FORMAT, check_size

BINARY_SECTION = b"--CIF-BINARY-FORMAT-SECTION--"
BINARY_START = b"\x0c\x1a\x04\xd5"


def open_array(request: Request) -> Stored:
    content = request.content.read_bytes()
    # fabio would search for ever for a missing start mark.
    start = content.find(BINARY_START, max(content.find(BINARY_SECTION), 0))
    if start < 0 or BINARY_SECTION not in content[:start]:
        raise truncated("it has no binary section")
    head = CbfImage()
    head.readheader(io.BytesIO(content))
    header = head.header
    if header.get("conversions") != "x-CBF_BYTE_OFFSET":
        raise Refusal("its compression is not CBF's byte offset. Convert it with cif2cbf.")
    shape = tuple(int(header[f"X-Binary-Size-{axis}-Dimension"]) for axis in ("Second", "Fastest"))
    size = int(header["X-Binary-Size"])
    # A pixel takes at least one byte.
    if not 0 < shape[0] * shape[1] <= size <= len(content) - start - len(BINARY_START):
        raise truncated("it holds fewer pixels than its header promises")

    @cache
    def decode() -> Array:
        check_size(str(request.path), shape, 8, OTHER_FORMAT)
        return np.asarray(CbfImage().read(io.BytesIO(content)).data)

    dtype = np.dtype(DATA_TYPES[header["X-Binary-Element-Type"]])
    stated = stated_in_header(content[:start].decode("latin-1"))
    return Stored("CBF", shape, dtype, lambda box: decode()[box], stated=stated)
