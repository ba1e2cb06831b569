"""The pixels of a stored array that a slice and `--frame` select."""

from dataclasses import dataclass, replace

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.io.source import Region
from regap.io.stored import Refusal, Stored, squeezed


@dataclass(frozen=True)
class Selection:
    """The indices taken on each axis of a stored array."""

    ranges: tuple[range, ...]

    @classmethod
    def of(cls, shape: Shape, region: Region | None, skip: bool = False) -> "Selection":
        """Select the part of an array of this `shape` that a slice names.

        The slice counts axes as NumPy does, or with `skip` passes over those of length 1. If it
        does not fit in the one way, the other is tried.
        """
        region = region or ()
        given = len(region) - region.count(...)
        if given > len(shape):
            raise Refusal(
                f"the slice has {given} axes, and the array is {shape_text(shape)}. "
                "Give one range for each axis."
            )
        ranges = _ranges(shape, region, skip) or _ranges(shape, region, not skip)
        if ranges is None:
            raise Refusal(
                f"the slice leaves nothing of the {shape_text(shape)} array. "
                "Give ranges inside it, counting from 0."
            )
        return cls(ranges)

    @property
    def lengths(self) -> Shape:
        """The number of indices taken on each axis."""
        return tuple(map(len, self.ranges))

    @property
    def shape(self) -> Shape:
        """The selection's shape without its axes of length 1. One pixel has the shape (1,)."""
        return squeezed(self.lengths) or (1,)

    def narrowed(self, axis: int, start: int, count: int = 1) -> "Selection":
        """Keep `count` of the selected indices on one axis, from the one at position `start`."""
        ranges = list(self.ranges)
        ranges[axis] = ranges[axis][start : start + count]
        return replace(self, ranges=tuple(ranges))

    def within(self, window: tuple[slice, ...]) -> "Selection":
        """Narrow the last axes that are longer than 1, each by one slice of `window`."""
        ranges = list(self.ranges)
        long_axes = [axis for axis, length in enumerate(self.lengths) if length > 1]
        for axis, part in zip(reversed(long_axes), reversed(window), strict=False):
            ranges[axis] = ranges[axis][part]
        return replace(self, ranges=tuple(ranges))

    def load(self, stored: Stored) -> Array:
        """Load the selected values in native byte order, with every axis kept.

        An array with fewer axes, such as a mask for all frames, is matched to the last ones.
        """
        last_ranges = self.ranges[len(self.ranges) - len(stored.shape) :]
        # An axis of length 1 in a mask stands for all frames.
        ranges = [
            range(1) if length == 1 else indices
            for indices, length in zip(last_ranges, stored.shape, strict=True)
        ]
        box = tuple(_rising_slice(indices) for indices in ranges)
        values = np.asarray(stored.load(box)).reshape([len(indices) for indices in ranges])
        reversed_axes = tuple(axis for axis, indices in enumerate(ranges) if indices.step < 0)
        values = np.flip(values, reversed_axes)
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def center(self, stated: tuple[float, ...] | None) -> tuple[float, ...] | None:
        """Convert a centre in the stored array's pixels to the selection's pixels.

        The answer is None unless the centre is stated for every axis that is left.
        """
        if stated is None or len(stated) < len(self.shape):
            return None
        pairs = zip(stated, self.ranges[-len(stated) :], strict=True)
        center = tuple((at - taken.start) / taken.step for at, taken in pairs if len(taken) > 1)
        return center if len(center) == len(self.shape) else None

    def pixel_size(self, stated: tuple[float, ...] | None) -> tuple[float, ...] | None:
        """Give the stated pixel size times the selection's step, on its last one or two axes.

        The answer is None if the stated sizes are not for those axes.
        """
        if stated is None:
            return None
        pairs = zip(reversed(stated), reversed(self.ranges), strict=False)
        sizes = tuple(size * abs(taken.step) for size, taken in pairs if len(taken) > 1)[::-1]
        return sizes if len(sizes) == min(len(self.shape), 2) else None


def miscounted_axes_warnings(shape: Shape, region: Region) -> list[str]:
    """Warn if the slice looks written for the array without its axes of length 1."""
    taken = _ranges(shape, region, skip=False)
    meant = _ranges(shape, region, skip=True)
    if taken is None or meant is None or taken == meant:
        return []
    parts = zip(shape, _slice_per_axis(region, len(shape)), strict=True)
    # An index, or the whole axis, is what one writes for an axis of length 1 knowingly.
    if all(n > 1 or part in (slice(0, 1), slice(-1, None), slice(None)) for n, part in parts):
        return []
    return [
        f"As in NumPy, the slice counts every axis of {shape_text(shape)}, and takes "
        f"{shape_text(Selection(taken).shape)}. For {shape_text(Selection(meant).shape)}, "
        "give 0 for each axis of length 1."
    ]


def _ranges(shape: Shape, region: Region, skip: bool) -> tuple[range, ...] | None:
    """Give the indices that a slice takes on each axis. `skip` passes over axes of length 1.

    The answer is None if the slice has too many axes, or leaves nothing.
    """
    axes = [axis for axis, length in enumerate(shape) if length != 1 or not skip]
    if len(region) - region.count(...) > len(axes):
        return None
    parts = dict(zip(axes, _slice_per_axis(region, len(axes)), strict=True))
    ranges = tuple(range(n)[parts.get(axis, slice(None))] for axis, n in enumerate(shape))
    return ranges if all(ranges) else None


def _rising_slice(indices: range) -> slice:
    """Give the slice that takes these indices in rising order, which is how readers load."""
    rising = indices if indices.step > 0 else indices[::-1]
    step = rising.step if len(rising) > 1 else 1
    return slice(rising[0], rising[-1] + 1, step)


def _slice_per_axis(region: Region, axes: int) -> list[slice]:
    """Fill a region with whole axes, at its ellipsis or else at its end."""
    given = [part for part in region if isinstance(part, slice)]
    gap = region.index(...) if ... in region else len(given)
    return given[:gap] + [slice(None)] * (axes - len(given)) + given[gap:]
