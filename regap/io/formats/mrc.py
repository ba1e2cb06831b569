"""MRC and CCP4 maps."""

from mrcfile import utils
from mrcfile.mrcfile import MrcFile

from regap.io.binary import raw
from regap.io.stored import Request, Stored, truncated


def open_array(request: Request) -> Stored:
    # Permissive, because many programs leave out the map's ID or the machine stamp.
    with MrcFile(request.content, permissive=True, header_only=True) as file:
        header = file.header
    if header is None or header.nsymbt < 0:
        raise truncated("its MRC header is damaged")
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    dtype = utils.data_dtype_from_header(header)
    offset = header.nbytes + int(header.nsymbt)
    stored = raw("MRC", request.stream(), offset, shape, dtype, size=request.content.stat().st_size)
    stored.stack = len(shape) == 4 or (len(shape) == 3 and header.ispg == 0)
    directions = [int(header.maps), int(header.mapr), int(header.mapc)]
    permuted = sorted(directions) == [1, 2, 3] and directions != [3, 2, 1]
    if permuted and len(shape) == 3 and not stored.stack:
        stored = stored.transposed([directions.index(direction) for direction in (3, 2, 1)])
        stored.notes.append("Put the axes in the order z, y, x, as the header describes them.")
    return stored
