"""What every format's reader is asked, and what it hands back: an array not yet loaded."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, Literal, TypeAlias

import numpy as np

from regap.arrays import Array, Shape, shape_text

Role = Literal["pattern", "support", "start", "mask", "dark", "flat"]
"""What an array is read for."""
Box: TypeAlias = tuple[slice, ...]
"""One slice for each axis, inside the array, with all three numbers given and a positive step."""
Loader: TypeAlias = Callable[[Box], Array]
"""A function that loads one box of an array, and keeps every axis."""


class Refusal(Exception):
    """A cause and a remedy, to which the caller adds the file's name."""


def unread(feature: str, remedy: str = "Convert it to TIFF or HDF5.") -> Refusal:
    """Make the refusal for a valid file that uses a feature which regap does not read."""
    return Refusal(f"it uses {feature}, which regap does not read. {remedy}")


def truncated(detail: str) -> Refusal:
    """Make the refusal for a file that is cut short or damaged."""
    return Refusal(f"the file is truncated or corrupt: {detail}. Copy or export it again.")


@dataclass(frozen=True)
class Request:
    """What a format's reader is asked to open."""

    path: Path
    """The name that the user gave."""
    content: Path
    """Where the bytes are: `path`, or its unpacked copy."""
    member: str | None
    role: Role
    resources: ExitStack
    """The stack that closes what a reader opens, once the values are loaded."""
    by_frame: bool = False
    """Whether one frame is wanted, so that a batch may well ask for the next."""
    raw: str | None = None
    """The layout of a file with no header."""

    def stream(self) -> BinaryIO:
        """Open the content for reading bytes. It is closed with the request's resources."""
        return self.resources.enter_context(self.content.open("rb"))


@dataclass
class Stored:
    """An array in a file, with what the file says of it. Values are read only by `load`."""

    format: str
    """The format's name, as the user is shown it."""
    shape: Shape
    dtype: np.dtype[Any]
    load: Loader
    member: str | None = None
    stack: bool = False
    """Whether the metadata say that axis 0 counts frames."""
    frame_axis: int | None = None
    """Another axis that, by the metadata, counts frames."""
    padded: bool = False
    """Whether axes of length 1 are the format's and not the user's, as for a lone frame."""
    channels: bool = False
    """Whether the last axis holds the channels of a picture."""
    column: int | None = None
    """If the array is a table, the column that is meant unless a slice names both axes."""
    doubt: str | None = None
    """The reason to refuse the array, unless a slice names every axis."""
    frame: Callable[[int], "Stored"] | None = None
    """A function that opens one frame by its index, if each has a header of its own."""
    mask: "Stored | None" = None
    """The file's own mask, true where unmeasured, for the whole array or for each frame."""
    flagged: Callable[[Array], Array] | None = None
    """A function that finds the values which the header reserves for unmeasured pixels."""
    stated: dict[str, Any] = field(default_factory=dict)
    """What the file states, as fields of `Recording`.

    `center` and `pixel_size` are for the last axes.
    """
    linked: tuple[Path, ...] = ()
    """Other files that hold the data."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def whole(self) -> Array:
        """Load all the values."""
        return self.load(whole_box(self.shape))

    def copy(self) -> "Stored":
        """Give a copy with lists of notes and warnings of its own, which may be added to."""
        return replace(self, notes=list(self.notes), warnings=list(self.warnings))

    def mapped(self, convert: Callable[[Array], Array]) -> "Stored":
        """Give the same array, with a function applied to each value as it is loaded."""
        dtype = convert(np.zeros(1, self.dtype)).dtype
        return replace(self, dtype=dtype, load=lambda box: convert(self.load(box)))

    def transposed(self, order: Sequence[int] | None = None) -> "Stored":
        """Give the same array with its axes in this order, or by default reversed.

        Only the shape and the values change. The mask and what is stated are left to the caller.
        """
        axes = list(order or reversed(range(len(self.shape))))

        def load(box: Box) -> Array:
            return self.load(tuple(box[axis] for axis in np.argsort(axes))).transpose(axes)

        return replace(self, shape=tuple(self.shape[axis] for axis in axes), load=load)

    def flipped(self, axis: int) -> "Stored":
        """Give the same array with its values reversed along one axis."""
        last = self.shape[axis] - 1

        def load(box: Box) -> Array:
            wanted = range(last + 1)[box[axis]]
            mirrored = list(box)
            mirrored[axis] = slice(last - wanted[-1], last - wanted[0] + 1, wanted.step)
            return np.flip(self.load(tuple(mirrored)), axis)

        return replace(self, load=load)

    def reshaped(self, shape: Shape) -> "Stored":
        """Give the same array with axes of length 1 added or removed."""

        def load(box: Box) -> Array:
            parts = (part for part, length in zip(box, shape, strict=True) if length != 1)
            own = tuple(slice(0, 1, 1) if length == 1 else next(parts) for length in self.shape)
            return self.load(own).reshape(box_shape(box))

        return replace(self, shape=shape, load=load)


def squeezed(shape: Sequence[int]) -> Shape:
    """Give a shape without its axes of length 1."""
    return tuple(int(length) for length in shape if length != 1)


def align_layer(layer: Stored, shape: Shape) -> Stored | None:
    """Reshape a layer to the last axes of data of this `shape`, or give None if it does not fit.

    A layer is a mask or a calibration, either for one frame or for all.
    """
    for axes in range(len(shape)):
        if squeezed(layer.shape) == squeezed(shape[axes:]):
            return layer.reshaped(shape[axes:])
    return None


def load_layer(layer: Stored, box: Box) -> Array:
    """Load what an aligned layer holds for a box of the data, in a shape that broadcasts to it."""
    pairs = zip(box[len(box) - len(layer.shape) :], layer.shape, strict=True)
    return layer.load(tuple(slice(0, 1, 1) if length == 1 else part for part, length in pairs))


def add_mask(stored: Stored, mask: Stored) -> None:
    """Take as unmeasured what this mask marks, besides what is marked already."""
    new = align_layer(mask, stored.shape)
    if new is None:
        stored.warnings.append(
            f"The file's mask is {shape_text(mask.shape)} and its data are "
            f"{shape_text(stored.shape)}, so the mask is not applied. Give one with --mask."
        )
    else:
        stored.mask = new if stored.mask is None else union(stored.mask, new)
        stored.linked += mask.linked


def union(one: Stored, other: Stored) -> Stored:
    """Give the mask that is true wherever either of two aligned masks is."""
    shape = np.broadcast_shapes(one.shape, other.shape)
    return Stored(
        "mask", shape, one.dtype, lambda box: load_layer(one, box) | load_layer(other, box)
    )


def whole_box(shape: Shape) -> Box:
    """Give the box that covers all of an array of this shape."""
    return tuple(slice(0, length, 1) for length in shape)


def box_shape(box: Box) -> Shape:
    """Give the shape of the values that a box takes."""
    return tuple(len(range(part.start, part.stop, part.step)) for part in box)


def in_memory(format: str, values: Array) -> Stored:
    """Wrap an array that is loaded already."""
    return Stored(format, values.shape, values.dtype, values.__getitem__)


def by_plane(axes: int, dtype: np.dtype[Any], plane: Callable[[Shape, Box], Array]) -> Loader:
    """Make a loader for a format that is read one plane at a time.

    The first `axes` axes count the planes. The loader calls `plane(position, rest of the box)` for
    each position on them.
    """

    def load(box: Box) -> Array:
        values = np.empty(box_shape(box), dtype)
        for target in np.ndindex(values.shape[:axes]):
            position = tuple(box[axis].start + n * box[axis].step for axis, n in enumerate(target))
            values[target] = plane(position, box[axes:])
        return values

    return load
