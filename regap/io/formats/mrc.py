"""MRC and CCP4 maps."""

import struct
from typing import Any

import numpy as np
from mrcfile import utils
from mrcfile.mrcfile import MrcFile

from regap.io.binary import raw
from regap.io.stored import Request, Stored, truncated, unread

UNREAD_MODES = {3: "complex integers", 16: "RGB colour", 101: "pixels of 4 bits"}
IMOD_FIELDS, IMOD_STAMP = 152, 1146047817
IMOD_SIGNED, IMOD_HALF_BYTES = 1, 16
CONVERT = "Convert it with IMOD: newstack -mode 2 OLD.mrc NEW.mrc"


def open_array(request: Request) -> Stored:
    # Permissive, because many programs leave out the map's ID or the machine stamp.
    with MrcFile(request.content, permissive=True, header_only=True) as file:
        header = file.header
    if header is None or header.nsymbt < 0:
        raise truncated("its MRC header is damaged")
    if (mode := int(header.mode)) in UNREAD_MODES:
        raise unread(f"MRC's mode {mode}, {UNREAD_MODES[mode]}", CONVERT)
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    dtype = utils.data_dtype_from_header(header)
    unsigned = mode == 0 and _has_unsigned_bytes(header)
    dtype = np.dtype("u1") if unsigned else dtype
    offset = header.nbytes + int(header.nsymbt)
    stored = raw("MRC", request.stream(), offset, shape, dtype, size=request.content.stat().st_size)
    stored.notes += ["Read the bytes as unsigned, as the header implies."] * unsigned
    stored.stack = len(shape) == 4 or (len(shape) == 3 and int(header.ispg) == 0)
    if header.mapr == -2:
        stored.warnings.append(
            "The header reverses the orientation of the rows (MAPR is -2). They are kept in their "
            f"stored order; {request.path}::[...,::-1,:] reverses them."
        )
    return _in_order(stored, [int(header.maps), abs(int(header.mapr)), int(header.mapc)])


def _has_unsigned_bytes(header: Any) -> bool:
    """MRC2014 makes them signed. Older files say so by their range, or by a flag of IMOD's."""
    order = header.mode.dtype.byteorder.replace("|", "=")
    stamp, flags = struct.unpack_from(order + "ii", header.tobytes(), IMOD_FIELDS)
    if stamp == IMOD_STAMP and flags & IMOD_HALF_BYTES:
        raise unread("IMOD's pixels of 4 bits", CONVERT)
    if header.dmin >= 0 and 127 < header.dmax <= 255:
        return not (stamp == IMOD_STAMP and flags & IMOD_SIGNED)
    is_standard = 20140 <= header.nversion < 30000
    return stamp == IMOD_STAMP and not flags & IMOD_SIGNED and not (is_standard and header.dmin < 0)


def _in_order(stored: Stored, directions: list[int]) -> Stored:
    """The axes as z, y, x. Frames stay along the first axis."""
    if sorted(directions) != [1, 2, 3]:
        return stored
    spatial = len(stored.shape) - stored.stack
    order = np.argsort(directions[-spatial:])[::-1] + stored.stack
    if list(order) == sorted(order):
        return stored
    stored = stored.transposed([*[0] * stored.stack, *map(int, order)])
    stored.notes.append("Put the axes in the order z, y, x, as the header describes them.")
    return stored
