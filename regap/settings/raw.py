"""The notation of `--raw`: how the values lie in a file that has no header."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

NOTATION = re.compile(
    r"(?P<order>[<>=|]?)(?P<type>[a-z]+\d{0,3}):(?P<shape>\d{1,12}(?:[x×,]\d{1,12}){0,3})"
    r"(?:\+(?P<head>\d{1,15})(?:\+(?P<tail>\d{1,15}))?)?"
)
EXPECTED = (
    "TYPE:SHAPE or TYPE:SHAPE+BYTES, as in uint16:48x64 or '>u2:10x48x64+512': a NumPy type with "
    "its size, the shape with rows before columns, and the bytes to skip"
)
UNSIZED = ("int", "uint", "float", "long", "ulong", "l", "intp", "uintp", "longdouble", "g")
"""NumPy takes these, but their size depends on the machine, or differs from that in C."""


class RawLayout(NamedTuple):
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    head: int = 0
    """Bytes before the values."""
    tail: int = 0
    """Bytes after them."""

    @classmethod
    def parse(cls, text: Any) -> "RawLayout":
        """Little-endian unless the type begins with >, on any machine."""
        words = "".join(text.split()) if isinstance(text, str) else ""
        # NumPy's one-letter types differ by case: B is unsigned, and b is signed.
        found = NOTATION.fullmatch(words.lower()) if not re.match(r"\W?[A-Z]:", words) else None
        if found is None or found["type"] in UNSIZED:
            raise ValueError(EXPECTED)
        try:
            dtype = np.dtype(found["type"] if found["type"][0] != "a" else "S")
        except TypeError:
            raise ValueError(EXPECTED) from None
        shape = tuple(map(int, re.split("[x×,]", found["shape"])))
        if dtype.kind not in "biufc" or not all(shape):
            raise ValueError(EXPECTED)
        dtype = dtype.newbyteorder(">" if found["order"] == ">" else "<")
        return cls(dtype, shape, int(found["head"] or 0), int(found["tail"] or 0))

    @property
    def file_bytes(self) -> int:
        return self.head + math.prod(self.shape) * self.dtype.itemsize + self.tail

    def __str__(self) -> str:
        kind = self.dtype.str if self.dtype.str.startswith(">") else self.dtype.name
        skipped = f"+{self.head}" * bool(self.head or self.tail) + f"+{self.tail}" * bool(self.tail)
        return f"{kind}:{'x'.join(map(str, self.shape))}{skipped}"


def raw_layout(value: Any) -> str:
    """The option's parser. Equal layouts give equal text."""
    return str(RawLayout.parse(value))
