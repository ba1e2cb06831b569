"""What every format's reader is asked, and what it hands back: an array not yet loaded."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, Literal, TypeAlias

import numpy as np

from regap.arrays import Array, Shape, shape_text

Role = Literal["pattern", "support", "start", "mask", "dark", "flat"]
Box: TypeAlias = tuple[slice, ...]
"""One slice for each axis, inside the array, with all three numbers given and a positive step."""
Loader: TypeAlias = Callable[[Box], Array]


class Refusal(Exception):
    """A cause and a remedy, to which the caller adds the file's name."""


def unread(feature: str, remedy: str = "Convert it to TIFF or HDF5.") -> Refusal:
    """For a file that is valid."""
    return Refusal(f"it uses {feature}, which regap does not read. {remedy}")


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
    raw: str | None = None
    """The layout of a file with no header."""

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
    frame_axis: int | None = None
    """Another axis that, by the metadata, counts frames."""
    padded: bool = False
    """Axes of length 1 are the format's and not the user's, as that of a camera's only frame."""
    channels: bool = False
    """The last axis holds the channels of a picture."""
    column: int | None = None
    """The array is a table, of which this column is meant unless a slice names both axes."""
    doubt: str | None = None
    """Why it is refused unless a slice names every axis."""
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

    def flipped(self, axis: int) -> "Stored":
        last = self.shape[axis] - 1

        def load(box: Box) -> Array:
            wanted, own = range(last + 1)[box[axis]], list(box)
            own[axis] = slice(last - wanted[-1], last - wanted[0] + 1, wanted.step)
            return np.flip(self.load(tuple(own)), axis)

        return replace(self, load=load)

    def reshaped(self, shape: Shape) -> "Stored":
        """The same array with axes of length 1 added or removed."""

        def load(box: Box) -> Array:
            parts = (part for part, length in zip(box, shape, strict=True) if length != 1)
            own = tuple(slice(0, 1, 1) if length == 1 else next(parts) for length in self.shape)
            return self.load(own).reshape(box_shape(box))

        return replace(self, shape=shape, load=load)


def squeezed(shape: Sequence[int]) -> Shape:
    return tuple(int(length) for length in shape if length != 1)


def fitted(layer: Stored, shape: Shape) -> Stored | None:
    """A mask or a calibration with the last axes of the data, be it for a frame or for all."""
    for axes in range(len(shape)):
        if squeezed(layer.shape) == squeezed(shape[axes:]):
            return layer.reshaped(shape[axes:])
    return None


def part_of(layer: Stored, box: Box) -> Array:
    """What a fitted layer holds for a box of the data, ready to broadcast."""
    pairs = zip(box[len(box) - len(layer.shape) :], layer.shape, strict=True)
    return layer.load(tuple(slice(0, 1, 1) if length == 1 else part for part, length in pairs))


def add_mask(stored: Stored, mask: Stored) -> None:
    """Take as unmeasured what this mask marks, besides what is marked already."""
    new, old = fitted(mask, stored.shape), stored.mask
    if new is None:
        stored.warnings.append(
            f"The file's mask is {shape_text(mask.shape)} and its data are "
            f"{shape_text(stored.shape)}, so the mask is not applied. Give one with --mask."
        )
    else:
        stored.mask = new if old is None else union(old, new)
        stored.linked += mask.linked


def union(one: Stored, other: Stored) -> Stored:
    shape = np.broadcast_shapes(one.shape, other.shape)
    return Stored("mask", shape, one.dtype, lambda box: part_of(one, box) | part_of(other, box))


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
