"""The tags of a MATLAB 5 file. SciPy cannot list one with an object, and crashes on bad tags."""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

from scipy.io import whosmat

from regap.arrays import Shape
from regap.io.stored import truncated
from regap.limits import OTHER_FORMAT, check_size

HEADER_BYTES = 128
NAME_BYTES = 1024
"""Enough of a variable to hold its flags, shape and name."""
MATRIX, COMPRESSED = 14, 15
VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CLASSES = (
    "", "cell", "struct", "object", "char", "sparse", "double", "single", "int8", "uint8", "int16",
    "uint16", "int32", "uint32", "int64", "uint64", "function_handle", "opaque",
)  # fmt: skip
CHAR, SPARSE, LAST_NUMERIC, OPAQUE = 4, 5, 15, 17
LOGICAL, COMPLEX = 0x200, 0x800


class Variable(NamedTuple):
    shape: Shape
    kind: str
    """Its MATLAB class."""
    is_complex: bool | None = None
    """None, as `start` is, in version 4, which has no tags."""
    start: int | None = None
    size: int = 0
    """In bytes, once unpacked."""


def list_variables(stream: BinaryIO) -> dict[str, Variable]:
    if 0 in stream.read(4):
        return {name: Variable(shape, kind) for name, shape, kind in whosmat(stream)}
    order, start, end = _byte_order(stream), HEADER_BYTES, stream.seek(0, 2)
    variables: dict[str, Variable] = {}
    while start < end:
        body, size, following = _body(stream, start, order, NAME_BYTES)
        if following > end:
            raise truncated("it ends in the middle of a variable")
        parts = [bytes(content) for _, content in islice(_elements(body, order), 4)]
        flags = struct.unpack_from(order + "I", parts[0])[0]
        shape: Shape = ()
        if flags & 0xFF == OPAQUE:  # it has no shape, and names its class last
            name, kind = parts[1], parts[3].decode("latin-1")
        else:
            name, kind = parts[2], "logical" if flags & LOGICAL else CLASSES[flags & 0xFF]
            shape = struct.unpack(f"{order}{len(parts[1]) // 4}i", parts[1])
        if name:  # the objects' own storage has none
            variable = Variable(shape, kind, bool(flags & COMPLEX), start, size)
            variables.setdefault(name.decode("latin-1"), variable)
        start = following
    return variables


def check_variable(stream: BinaryIO, variable: Variable) -> None:
    """SciPy looks up the type of each element without checking it."""
    if variable.start is not None:
        check_size("A MATLAB variable, in bytes", (variable.size,), 3, OTHER_FORMAT)
        order = _byte_order(stream)
        _check_matrix(_body(stream, variable.start, order, variable.size)[0], order)


def _byte_order(stream: BinaryIO) -> str:
    stream.seek(HEADER_BYTES - 2)
    return "<" if stream.read(2) == b"IM" else ">"


def _body(stream: BinaryIO, start: int, order: str, most: int) -> tuple[memoryview, int, int]:
    """The first bytes of a variable, its size once unpacked, and where the next one starts."""
    stream.seek(start)
    kind, size = struct.unpack(order + "II", stream.read(8))
    following = start + 8 + size
    if kind != COMPRESSED:
        return memoryview(stream.read(min(size, most))), size, following
    body = zlib.decompressobj().decompress(stream.read(min(size, 2 * most + 4096)), most + 8)
    return memoryview(body)[8:], struct.unpack_from(order + "II", body)[1], following


def _check_matrix(body: memoryview, order: str) -> None:
    elements = list(_elements(body, order))
    if not elements:
        return
    flags = struct.unpack_from(order + "I", elements[0][1])[0]
    matlab_class, is_complex = flags & 0xFF, bool(flags & COMPLEX)
    holds_values = CHAR <= matlab_class <= LAST_NUMERIC
    # Flags, shape and name come first; a sparse matrix adds two lists of indices.
    if holds_values and len(elements) != 4 + is_complex + 2 * (matlab_class == SPARSE):
        raise truncated("a variable lacks some of its parts")
    for kind, content in elements:
        if kind == MATRIX and not holds_values:
            _check_matrix(content, order)
        elif kind not in VALUE_TYPES:
            raise truncated(f"a variable has the unknown type {kind}")


def _elements(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(body) >= 8:
        kind, size = struct.unpack_from(order + "II", body)
        if kind >> 16:  # up to 4 bytes share 8 with their tag
            yield kind & 0xFFFF, body[4 : 4 + (kind >> 16)]
            body = body[8:]
        else:
            yield kind, body[8 : 8 + size]
            body = body[8 + size + -size % 8 :]
