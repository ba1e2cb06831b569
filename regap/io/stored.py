"""What every format's reader is asked, and what it hands back: an array not yet loaded."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, BinaryIO, Literal, TypeAlias

import numpy as np

from regap.arrays import Array, Shape, shape_text

Role = Literal["pattern", "support", "start", "mask", "dark", "flat"]
Box: TypeAlias = tuple[slice, ...]
"""One slice for each axis, inside the array, with all three numbers given and a positive step."""
Loader: TypeAlias = Callable[[Box], Array]


class Refusal(Exception):
    """A cause and a remedy, to which the caller adds the file's name."""


def truncated(detail: str) -> Refusal:
    return Refusal(f"the file is truncated or corrupt: {detail}. Copy or export it again.")


@dataclass(frozen=True)
class Request:
    path: Path
    """The name that the user gave."""
    content: Path
    """Where the bytes are: `path`, or its unpacked copy."""
    member: str | None
    role: Role
    resources: ExitStack
    """Closes what a reader opens, once the values are loaded."""
    by_frame: bool = False
    """One frame is wanted, and a batch may well ask for the next."""

    def stream(self) -> BinaryIO:
        return self.resources.enter_context(self.content.open("rb"))


@dataclass
class Stored:
    format: str
    shape: Shape
    dtype: np.dtype[Any]
    load: Loader
    member: str | None = None
    stack: bool = False
    """The metadata says that axis 0 counts frames."""
    channels: bool = False
    """The last axis holds the channels of a picture."""
    profile: bool = False
    """The last axis holds positions and then the values of a 1-D array."""
    frame: Callable[[int], "Stored"] | None = None
    """Opens a frame that has a header of its own."""
    mask: "Stored | None" = None
    """The file's own mask, true where unmeasured, for the whole array or for each frame."""
    flagged: Callable[[Array], Array] | None = None
    """Finds the values that the header reserves for unmeasured pixels."""
    stated: dict[str, Any] = field(default_factory=dict)
    """Fields of `Recording`; `center` and `pixel_size` are for the last axes."""
    linked: tuple[Path, ...] = ()
    """Other files that hold the data."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def whole(self) -> Array:
        return self.load(whole_box(self.shape))

    def copy(self) -> "Stored":
        """One whose remarks can be added to."""
        return replace(self, notes=list(self.notes), warnings=list(self.warnings))

    def mapped(self, convert: Callable[[Array], Array]) -> "Stored":
        """The same array with a function applied to each value."""
        dtype = convert(np.zeros(1, self.dtype)).dtype
        return replace(self, dtype=dtype, load=lambda box: convert(self.load(box)))

    def transposed(self, order: Sequence[int] | None = None) -> "Stored":
        axes = list(order or reversed(range(len(self.shape))))

        def load(box: Box) -> Array:
            return self.load(tuple(box[axis] for axis in np.argsort(axes))).transpose(axes)

        return replace(self, shape=tuple(self.shape[axis] for axis in axes), load=load)

    def reshaped(self, shape: Shape) -> "Stored":
        """The same array with axes of length 1 added or removed."""

        def load(box: Box) -> Array:
            parts = (part for part, length in zip(box, shape, strict=True) if length != 1)
            own = tuple(slice(0, 1, 1) if length == 1 else next(parts) for length in self.shape)
            return self.load(own).reshape(box_shape(box))

        return replace(self, shape=shape, load=load)


def squeezed(shape: Sequence[int]) -> Shape:
    return tuple(int(length) for length in shape if length != 1)


def fitted_mask(stored: Stored) -> Stored | None:
    """The file's mask with the axes of the data, whether it is for all of them or for a frame."""
    if stored.mask is None:
        return None
    for axes in range(len(stored.shape)):
        if squeezed(stored.mask.shape) == squeezed(stored.shape[axes:]):
            return stored.mask.reshaped(stored.shape[axes:])
    stored.warnings.append(
        f"The file's mask is {shape_text(stored.mask.shape)} and its data are "
        f"{shape_text(stored.shape)}, so the mask is not applied. Give one with --mask."
    )
    return None


def whole_box(shape: Shape) -> Box:
    return tuple(slice(0, length, 1) for length in shape)


def box_shape(box: Box) -> Shape:
    return tuple(len(range(part.start, part.stop, part.step)) for part in box)


def in_memory(format: str, values: Array) -> Stored:
    return Stored(format, values.shape, values.dtype, values.__getitem__)


def by_plane(axes: int, dtype: np.dtype[Any], plane: Callable[[Shape, Box], Array]) -> Loader:
    """Load with one call of `plane(position, rest of the box)` for each leading position."""

    def load(box: Box) -> Array:
        values = np.empty(box_shape(box), dtype)
        for target in np.ndindex(values.shape[:axes]):
            position = tuple(box[axis].start + n * box[axis].step for axis, n in enumerate(target))
            values[target] = plane(position, box[axes:])
        return values

    return load


def raw(
    format: str,
    stream: IO[bytes],
    offset: int,
    shape: Shape,
    dtype: np.dtype[Any],
    *,
    size: int,
    padding: int = 0,
) -> Stored:
    """C-ordered values in a stream of `size` bytes, with `padding` bytes after each plane.

    Not a memory map: that would count against `ulimit -v`, and crash if the file shrank.
    """
    if not shape or min(shape) < 0:
        raise Refusal(f"its header gives the shape {shape}. Give an array with 1 to 3 axes.")
    stride = math.prod(shape[1:]) * dtype.itemsize + padding
    if size < (end := offset + shape[0] * stride):
        raise truncated(f"its header promises {end:,} bytes, and there are {size:,}")

    def planes(first: int, count: int) -> Array:
        values = np.empty((count, *shape[1:]), dtype)
        stream.seek(offset + first * stride)
        target = values.reshape(-1).view(np.uint8)
        for start in range(0, target.size, 1 << 22):
            part = target[start : start + (1 << 22)]
            part[:] = np.frombuffer(stream.read(part.size), np.uint8, part.size)
        return values

    one_by_one = by_plane(1, dtype, lambda position, rest: planes(position[0], 1)[0][rest])

    def load(box: Box) -> Array:
        if padding or box[0].step != 1 or box_shape(box)[1:] != shape[1:]:
            return one_by_one(box)
        return planes(box[0].start, box_shape(box)[0])

    return Stored(format, shape, dtype, load)
