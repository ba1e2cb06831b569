"""Values that lie uncompressed in a stream, of which only the wanted part is read."""

import math
from typing import IO, Any

import numpy as np

from regap.arrays import Array, Shape
from regap.io.stored import Box, Refusal, Stored, box_shape, truncated

LARGEST_READ = 1 << 22
"""The most bytes that are read at once, which bounds the memory needed beside the result."""
SMALLEST_READ = 1 << 16
"""Under this many bytes, reading what is not wanted costs less than seeking past it."""


def open_raw(
    format: str,
    stream: IO[bytes],
    offset: int,
    shape: Shape,
    dtype: np.dtype[Any],
    *,
    size: int,
    padding: int = 0,
) -> Stored:
    """Open C-ordered values that begin at `offset` in a stream of `size` bytes.

    `padding` bytes lie between one plane and the next. A memory map is not used, since it would
    count against `ulimit -v`, and crash if the file shrank.
    """
    if not shape or min(shape) < 0:
        raise Refusal(f"its header gives the shape {shape}. Give an array with 1 to 3 axes.")
    strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]
    strides[0] += padding
    end = offset + shape[0] * strides[0] - padding
    if size < end:
        raise truncated(f"its header promises {end:,} bytes, and there are {size:,}")

    def load(box: Box) -> Array:
        values = np.empty(box_shape(box), dtype)
        start = offset + sum(part.start * stride for part, stride in zip(box, strides, strict=True))
        steps = [part.step * stride for part, stride in zip(box, strides, strict=True)]
        _fill(values, stream, start, steps)
        return values

    return Stored(format, shape, dtype, load)


def _fill(target: Array, stream: IO[bytes], start: int, steps: list[int]) -> None:
    """Fill the target from the stream, in which its axes advance by `steps` bytes.

    The target is halved until one read is small and mostly wanted. All seeks go forwards, which is
    what a compressed stream can do quickly.
    """
    span = target.itemsize + sum((n - 1) * s for n, s in zip(target.shape, steps, strict=True))
    if span <= min(max(4 * target.nbytes, SMALLEST_READ), LARGEST_READ):
        stream.seek(start)
        content = stream.read(span)
        if len(content) < span:
            raise truncated("it ends in the middle of the values")
        target[...] = np.ndarray(target.shape, target.dtype, content, strides=steps)
        return
    axis = next(axis for axis, length in enumerate(target.shape) if length > 1)
    half = target.shape[axis] // 2
    before, after = np.split(target, [half], axis)
    _fill(before, stream, start, steps)
    _fill(after, stream, start + half * steps[axis], steps)
