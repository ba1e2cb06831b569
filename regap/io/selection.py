"""From a slice and `--frame` to the pixels that are loaded."""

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
        """As in NumPy, or past the axes of length 1 with `skip`. If that fails, the other way."""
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
        return tuple(map(len, self.ranges))

    @property
    def shape(self) -> Shape:
        return squeezed(self.lengths) or (1,)

    def narrowed(self, axis: int, start: int, count: int = 1) -> "Selection":
        ranges = list(self.ranges)
        ranges[axis] = ranges[axis][start : start + count]
        return replace(self, ranges=tuple(ranges))

    def within(self, window: tuple[slice, ...]) -> "Selection":
        """A part of the last axes that are longer than 1."""
        ranges = list(self.ranges)
        long_axes = [axis for axis, length in enumerate(self.lengths) if length > 1]
        for axis, part in zip(reversed(long_axes), reversed(window), strict=False):
            ranges[axis] = ranges[axis][part]
        return replace(self, ranges=tuple(ranges))

    def load(self, stored: Stored) -> Array:
        """The values with every axis kept. An array with fewer axes is matched to the last ones."""
        ranges = self.ranges[len(self.ranges) - len(stored.shape) :]
        # An axis of length 1 in a mask stands for all frames.
        ranges = tuple(range(1) if n == 1 else r for r, n in zip(ranges, stored.shape, strict=True))
        rising = [indices if indices.step > 0 else indices[::-1] for indices in ranges]
        box = tuple(slice(r[0], r[-1] + 1, r.step if len(r) > 1 else 1) for r in rising)
        values = np.asarray(stored.load(box)).reshape([len(indices) for indices in ranges])
        values = np.flip(values, tuple(axis for axis, r in enumerate(ranges) if r.step < 0))
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def center(self, stated: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if stated is None or len(stated) < len(self.shape):
            return None
        pairs = zip(stated, self.ranges[-len(stated) :], strict=True)
        center = tuple((at - r.start) / r.step for at, r in pairs if len(r) > 1)
        return center if len(center) == len(self.shape) else None

    def pixel_size(self, stated: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if stated is None:
            return None
        pairs = zip(reversed(stated), reversed(self.ranges), strict=False)
        sizes = tuple(size * abs(r.step) for size, r in pairs if len(r) > 1)[::-1]
        return sizes if len(sizes) == min(len(self.shape), 2) else None


def miscounted(shape: Shape, region: Region) -> list[str]:
    """A warning if the slice looks written for the array without its axes of length 1."""
    taken, meant = (_ranges(shape, region, skip) for skip in (False, True))
    if taken is None or meant is None or taken == meant:
        return []
    parts = zip(shape, _padded(region, len(shape)), strict=True)
    # An index, or the whole axis, is what one writes for an axis of length 1 knowingly.
    if all(n > 1 or part in (slice(0, 1), slice(-1, None), slice(None)) for n, part in parts):
        return []
    return [
        f"As in NumPy, the slice counts every axis of {shape_text(shape)}, and takes "
        f"{shape_text(Selection(taken).shape)}. For {shape_text(Selection(meant).shape)}, "
        "give 0 for each axis of length 1."
    ]


def _ranges(shape: Shape, region: Region, skip: bool) -> tuple[range, ...] | None:
    """None if the slice does not fit, or leaves nothing. `skip` passes over axes of length 1."""
    axes = [axis for axis, length in enumerate(shape) if length != 1 or not skip]
    if len(region) - region.count(...) > len(axes):
        return None
    parts = dict(zip(axes, _padded(region, len(axes)), strict=True))
    ranges = tuple(range(n)[parts.get(axis, slice(None))] for axis, n in enumerate(shape))
    return ranges if all(ranges) else None


def _padded(region: Region, axes: int) -> list[slice]:
    given = [part for part in region if isinstance(part, slice)]
    gap = region.index(...) if ... in region else len(given)
    return given[:gap] + [slice(None)] * (axes - len(given)) + given[gap:]
