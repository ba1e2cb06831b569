"""MRC and CCP4 maps."""

import struct
from typing import Any

import numpy as np
from mrcfile import utils
from mrcfile.mrcfile import MrcFile

from regap.io.binary import open_raw
from regap.io.stored import Request, Stored, truncated, unread

UNREAD_MODES = {3: "complex integers", 16: "RGB colour", 101: "pixels of 4 bits"}
IMOD_FIELDS = 152
"""The position in the header of IMOD's stamp, which its flags follow."""
IMOD_STAMP = 1146047817
# Bits of IMOD's flags.
IMOD_SIGNED = 1
IMOD_HALF_BYTES = 16
CONVERT = "Convert it with IMOD: newstack -mode 2 OLD.mrc NEW.mrc"


def open_array(request: Request) -> Stored:
    """Open an image, a stack or a volume, with its axes in the order z, y, x."""
    # Permissive, because many programs leave out the map's ID or the machine stamp.
    with MrcFile(request.content, permissive=True, header_only=True) as file:
        header = file.header
    if header is None or header.nsymbt < 0:
        raise truncated("its MRC header is damaged")
    mode = int(header.mode)
    if mode in UNREAD_MODES:
        raise unread(f"MRC's mode {mode}, {UNREAD_MODES[mode]}", CONVERT)
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    unsigned = mode == 0 and _has_unsigned_bytes(header)
    dtype = np.dtype("u1") if unsigned else utils.data_dtype_from_header(header)
    offset = header.nbytes + int(header.nsymbt)
    size = request.content.stat().st_size
    stored = open_raw("MRC", request.stream(), offset, shape, dtype, size=size)
    if unsigned:
        stored.notes.append("Read the bytes as unsigned, as the header implies.")
    stored.stack = len(shape) == 4 or (len(shape) == 3 and int(header.ispg) == 0)
    if header.mapr == -2:
        stored.warnings.append(
            "The header reverses the orientation of the rows (MAPR is -2). They are kept in their "
            f"stored order; {request.path}::[...,::-1,:] reverses them."
        )
    return _in_zyx_order(stored, [int(header.maps), abs(int(header.mapr)), int(header.mapc)])


def _has_unsigned_bytes(header: Any) -> bool:
    """Return whether the bytes of mode 0 are unsigned.

    MRC2014 makes them signed. Older files say otherwise by their range, or by IMOD's flags.
    """
    order = header.mode.dtype.byteorder.replace("|", "=")
    stamp, flags = struct.unpack_from(order + "ii", header.tobytes(), IMOD_FIELDS)
    if stamp == IMOD_STAMP and flags & IMOD_HALF_BYTES:
        raise unread("IMOD's pixels of 4 bits", CONVERT)
    if header.dmin >= 0 and 127 < header.dmax <= 255:
        return not (stamp == IMOD_STAMP and flags & IMOD_SIGNED)
    is_standard = 20140 <= header.nversion < 30000
    return stamp == IMOD_STAMP and not flags & IMOD_SIGNED and not (is_standard and header.dmin < 0)


def _in_zyx_order(stored: Stored, directions: list[int]) -> Stored:
    """Put the axes in the order z, y, x, and leave any frames along the first axis.

    `directions` gives the direction of the sections, rows and columns: 1 for x, 2 for y, 3 for z.
    """
    if sorted(directions) != [1, 2, 3]:
        return stored
    frame_axes = [0] if stored.stack else []
    spatial = len(stored.shape) - len(frame_axes)
    order = [len(frame_axes) + int(axis) for axis in np.argsort(directions[-spatial:])[::-1]]
    if order == sorted(order):
        return stored
    stored = stored.transposed(frame_axes + order)
    stored.notes.append("Put the axes in the order z, y, x, as the header describes them.")
    return stored
