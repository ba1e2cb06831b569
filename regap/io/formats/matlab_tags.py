"""The tags of a MATLAB 5 file. SciPy cannot list one with an object, and crashes on bad tags."""

import os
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
"""The first bytes of a variable, which are enough to hold its flags, shape and name."""

# The types of an element.
MATRIX = 14
COMPRESSED = 15
VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}

# The classes of a matrix, by the lowest byte of its flags.
CLASSES = (
    "", "cell", "struct", "object", "char", "sparse", "double", "single", "int8", "uint8", "int16",
    "uint16", "int32", "uint32", "int64", "uint64", "function_handle", "opaque",
)  # fmt: skip
CHAR = 4
SPARSE = 5
LAST_NUMERIC = 15
OPAQUE = 17

# Further bits of the flags.
LOGICAL = 0x200
COMPLEX = 0x800


class Variable(NamedTuple):
    """What the tags say of one variable, before its values are loaded."""

    shape: Shape
    kind: str
    """The variable's MATLAB class."""
    is_complex: bool | None = None
    """Whether the values are complex. It is None in version 4, which has no tags."""
    start: int | None = None
    """The position of the variable's tag in the file. It is None in version 4."""
    size: int = 0
    """The variable's size in bytes, once unpacked."""


class _Body(NamedTuple):
    """What follows the tag of a variable."""

    head: memoryview
    """The first bytes, unpacked."""
    size: int
    """The number of all its bytes, once unpacked."""
    end: int
    """The position in the file at which the next variable starts."""


def list_variables(stream: BinaryIO) -> dict[str, Variable]:
    """Return the file's variables by name, without loading their values."""
    is_version_4 = 0 in stream.read(4)  # later versions begin with text
    if is_version_4:
        return {name: Variable(shape, kind) for name, shape, kind in whosmat(stream)}
    order = _byte_order(stream)
    file_size = stream.seek(0, os.SEEK_END)
    variables: dict[str, Variable] = {}
    start = HEADER_BYTES
    while start < file_size:
        body = _read_body(stream, start, order, NAME_BYTES)
        if body.end > file_size:
            raise truncated("it ends in the middle of a variable")
        parts = [bytes(content) for _, content in islice(_elements(body.head, order), 4)]
        flags = struct.unpack_from(order + "I", parts[0])[0]
        shape: Shape = ()
        if flags & 0xFF == OPAQUE:  # it has no shape, and names its class last
            name = parts[1]
            kind = parts[3].decode("latin-1")
        else:
            name = parts[2]
            kind = "logical" if flags & LOGICAL else CLASSES[flags & 0xFF]
            shape = struct.unpack(f"{order}{len(parts[1]) // 4}i", parts[1])
        if name:  # the objects' own storage has none
            is_complex = bool(flags & COMPLEX)
            variable = Variable(shape, kind, is_complex=is_complex, start=start, size=body.size)
            variables.setdefault(name.decode("latin-1"), variable)
        start = body.end
    return variables


def check_variable(stream: BinaryIO, variable: Variable) -> None:
    """Refuse a variable with damaged tags, since SciPy looks up their types without a check."""
    if variable.start is not None:
        check_size("A MATLAB variable, in bytes", (variable.size,), 3, OTHER_FORMAT)
        order = _byte_order(stream)
        _check_matrix(_read_body(stream, variable.start, order, variable.size).head, order)


def _byte_order(stream: BinaryIO) -> str:
    stream.seek(HEADER_BYTES - 2)
    return "<" if stream.read(2) == b"IM" else ">"


def _read_body(stream: BinaryIO, start: int, order: str, most: int) -> _Body:
    """Read at most `most` unpacked bytes of the variable whose tag lies at `start`."""
    stream.seek(start)
    kind, size = struct.unpack(order + "II", stream.read(8))
    end = start + 8 + size
    if kind != COMPRESSED:
        return _Body(memoryview(stream.read(min(size, most))), size, end)
    packed = stream.read(min(size, 2 * most + 4096))
    unpacked = zlib.decompressobj().decompress(packed, most + 8)
    _, unpacked_size = struct.unpack_from(order + "II", unpacked)  # it has a tag of its own
    return _Body(memoryview(unpacked)[8:], unpacked_size, end)


def _check_matrix(body: memoryview, order: str) -> None:
    elements = list(_elements(body, order))
    if not elements:
        return
    flags = struct.unpack_from(order + "I", elements[0][1])[0]
    matlab_class = flags & 0xFF
    holds_values = CHAR <= matlab_class <= LAST_NUMERIC
    expected = 4  # the flags, the shape, the name and the real part
    if flags & COMPLEX:
        expected += 1
    if matlab_class == SPARSE:
        expected += 2  # two lists of indices
    if holds_values and len(elements) != expected:
        raise truncated("a variable lacks some of its parts")
    for kind, content in elements:
        if kind == MATRIX and not holds_values:
            _check_matrix(content, order)
        elif kind not in VALUE_TYPES:
            raise truncated(f"a variable has the unknown type {kind}")


def _elements(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the content of each element. Elements are padded to 8 bytes."""
    while len(body) >= 8:
        kind, size = struct.unpack_from(order + "II", body)
        if kind >> 16:  # up to 4 bytes share 8 with their tag
            yield kind & 0xFFFF, body[4 : 4 + (kind >> 16)]
            body = body[8:]
        else:
            yield kind, body[8 : 8 + size]
            body = body[8 + size + -size % 8 :]
