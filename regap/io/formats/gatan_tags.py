"""The tree of tags in a DM3 or DM4 file. Arrays are located, and not read."""

import struct
from typing import Any, BinaryIO, NamedTuple

from regap.io.stored import truncated

GROUP, DATA = 20, 21
STRUCT, STRING, ARRAY = 15, 18, 20
SCALARS = {
    2: "h", 3: "i", 4: "H", 5: "I", 6: "f", 7: "d", 8: "?", 9: "b", 10: "B", 11: "q", 12: "Q",
}  # fmt: skip
DEEPEST = 64

Tags = dict[str | int, Any]
"""Each tag under its name, or if it has none under its position."""


class Extent(NamedTuple):
    start: int
    size: int


class TagReader:
    """The tree itself is big-endian, with counts of 4 bytes in DM3 and of 8 in DM4."""

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self._stream, self._size = stream, size
        stream.seek(0)
        self.version = self._next(">I")
        self._count = ">Q" if self.version == 4 else ">I"
        self._next(self._count)
        self.order = "<" if self._next(">I") else ">"
        """The byte order of the values."""

    def group(self, depth: int = 0) -> Tags:
        if depth > DEEPEST:
            raise truncated("its tags are nested without end")
        self._skip(2)  # whether it is sorted, and open
        tags: Tags = {}
        for position in range(self._next(self._count)):
            kind = self._next("B")
            name = self._next(f"{self._next('>H')}s").decode("latin-1")
            if self.version == 4:
                self._skip(8)  # the tag's size
            if kind not in (GROUP, DATA):
                raise truncated(f"a tag has the unknown kind {kind}")
            tags[name or position] = self.group(depth + 1) if kind == GROUP else self._data()
        return tags

    def text(self, tag: Any) -> str:
        if not isinstance(tag, Extent):
            return ""
        self._stream.seek(tag.start)
        encoding = "utf-16-le" if self.order == "<" else "utf-16-be"
        return self._stream.read(min(tag.size, 200)).decode(encoding, "replace")

    def _data(self) -> Any:
        if self._next("4s") != b"%%%%":
            raise truncated("a tag lacks its delimiter")
        kind = [self._next(self._count) for _ in range(min(self._next(self._count), 4096))]
        if kind[0] in SCALARS:
            return self._next(self.order + SCALARS[kind[0]])
        extent = Extent(self._stream.tell(), _size(kind))
        self._skip(extent.size)
        return extent

    def _next(self, code: str) -> Any:
        if len(content := self._stream.read(size := struct.calcsize(code))) < size:
            raise truncated("it ends in the middle of a tag")
        return struct.unpack(code, content)[0]

    def _skip(self, size: int) -> None:
        if self._stream.tell() + size > self._size:
            raise truncated("it ends in the middle of a tag")
        self._stream.seek(size, 1)


def _size(kind: list[int]) -> int:
    """The bytes of a value, from the list of numbers that describes its type."""
    if kind[0] in SCALARS:
        return struct.calcsize("<" + SCALARS[kind[0]])
    if kind[0] == ARRAY:
        return _size(kind[1:-1]) * kind[-1]
    if kind[0] == STRUCT:  # its name's length and its count, then a length and a type for each
        return sum(_size([field]) for field in kind[4::2])
    if kind[0] == STRING:
        return kind[1]
    raise truncated(f"a tag has the unknown type {kind[0]}")
