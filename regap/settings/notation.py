"""The small notations among the options: outlines, search recipes and the layout of `--raw`."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from regap.arrays import Array, shape_text
from regap.settings import values

ALGORITHMS = ("hio", "raar", "dm", "er")
OUTLINE = re.compile(r"(?i)(box|dis[ck]):(?!:)(.*)")
"""The notation of an outline. Two colons would name a member of a file called box or disc."""
RAW_LAYOUT = re.compile(
    r"(?P<order>[<>=|]?)(?P<type>[a-z]+\d{0,3}):(?P<shape>\d{1,12}(?:[x×,]\d{1,12}){0,3})"
    r"(?:\+(?P<head>\d{1,15})(?:\+(?P<tail>\d{1,15}))?)?"
)
RAW_EXPECTED = (
    "TYPE:SHAPE or TYPE:SHAPE+BYTES, as in uint16:48x64 or '>u2:10x48x64+512': a NumPy type with "
    "its size, the shape with rows before columns, and the bytes to skip"
)
UNSIZED = ("int", "uint", "float", "long", "ulong", "l", "intp", "uintp", "longdouble", "g")
"""Types that NumPy takes, but whose size depends on the machine or differs from that in C."""


@dataclass(frozen=True)
class Outline:
    """A shape given by its kind and its widths in pixels, as in `box:32x40` or `disc:40`."""

    kind: str
    widths: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.kind}:{'x'.join(map(str, self.widths))}"


class Stage(NamedTuple):
    """One stage of a recipe, as in `hio:400`, or `raar:100:0.8` with a β of its own."""

    algorithm: str
    steps: int
    beta: float | None = None

    def __str__(self) -> str:
        return ":".join(str(part) for part in self if part is not None)


class Recipe(tuple[Stage, ...]):
    """The stages of a search in their order, as in `hio:400,raar:100`."""

    def __str__(self) -> str:
        return ",".join(map(str, self))


def outline_or_array(value: Any) -> Outline | str | Array:
    """Parse an outline such as `box:32`, or else take the value as an array or a file's name."""
    if isinstance(value, Outline):
        return value
    named = OUTLINE.fullmatch(value.strip()) if isinstance(value, str) else None
    if named is None:
        return values.array_or_file(value)
    try:
        widths = values.per_axis(values.whole(1))(named[2])
    except ValueError:
        raise ValueError("a shape with whole widths, as in box:32, box:32x40, disc:40") from None
    return Outline(named[1].lower().replace("disk", "disc"), widths)


def recipe(value: Any) -> Recipe:
    """Parse a recipe such as `hio:400,raar:100:0.8`."""
    try:
        return Recipe(_stage(*part.split(":")) for part in str(value).split(","))
    except (ValueError, TypeError):
        raise ValueError(
            "a recipe such as hio:400,raar:100:0.8, where each stage is NAME:STEPS or "
            f"NAME:STEPS:BETA, NAME is one of {', '.join(ALGORITHMS)}, STEPS is 1 or more, "
            "and BETA is above 0 and at most 1"
        ) from None


def _stage(algorithm: str, steps: str, beta: str | None = None) -> Stage:
    return Stage(
        algorithm=values.word(*ALGORITHMS)(algorithm),
        steps=values.whole(1)(steps),
        beta=None if beta is None else values.fraction(beta),
    )


class RawLayout(NamedTuple):
    """How the values lie in a file that has no header, as in `uint16:48x64+512`."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    head: int = 0
    """The number of bytes before the values."""
    tail: int = 0
    """The number of bytes after the values."""

    @classmethod
    def parse(cls, text: Any) -> "RawLayout":
        """Parse a layout. It is little-endian on any machine, unless the type begins with >."""
        words = "".join(text.split()) if isinstance(text, str) else ""
        # Lower case would change a one-letter type: B is unsigned, and b is signed.
        if re.match(r"\W?[A-Z]:", words):
            raise ValueError(RAW_EXPECTED)
        found = RAW_LAYOUT.fullmatch(words.lower())
        if found is None or found["type"] in UNSIZED:
            raise ValueError(RAW_EXPECTED)
        if found["type"].startswith("a"):  # An old name for bytes, at which NumPy would warn.
            raise ValueError(RAW_EXPECTED)
        try:
            dtype = np.dtype(found["type"])
        except TypeError:
            raise ValueError(RAW_EXPECTED) from None
        shape = tuple(map(int, re.split("[x×,]", found["shape"])))
        if dtype.kind not in "biufc" or not all(shape):
            raise ValueError(RAW_EXPECTED)
        dtype = dtype.newbyteorder(">" if found["order"] == ">" else "<")
        return cls(dtype, shape, int(found["head"] or 0), int(found["tail"] or 0))

    @property
    def file_bytes(self) -> int:
        """The size in bytes of a file that has this layout."""
        return self.head + math.prod(self.shape) * self.dtype.itemsize + self.tail

    def __str__(self) -> str:
        kind = self.dtype.str if self.dtype.str.startswith(">") else self.dtype.name
        text = f"{kind}:{shape_text(self.shape)}"
        if self.head or self.tail:
            text += f"+{self.head}"
        if self.tail:
            text += f"+{self.tail}"
        return text


def raw_layout(value: Any) -> str:
    """Parse the value of `--raw` to text, which is the same for equal layouts."""
    return str(RawLayout.parse(value))
