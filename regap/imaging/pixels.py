"""Parts of a pattern: slabs, samples, boxes, and the Friedel mates of their pixels."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from regap.arrays import Array, Shape, Window, chunks

SLAB = 1 << 17
"""The number of pixels that one slab holds, roughly."""
SLAB_REACHES = 3
"""The least thickness of a slab over that of its margins, which are worked on twice."""
CORNER = 1 / 6
"""The share of each axis that counts as a corner."""
SPECK = 0.05
"""The share of the largest island under which another is noise, and no second particle."""


def slabs(array: Array) -> Iterator[slice]:
    """Yield slices of the first axis, so that the temporaries of a pass stay small."""
    return chunks(len(array), max(1, SLAB * len(array) // array.size))


def by_slabs(function: Callable[..., Array], *arrays: Array, reach: int = 0) -> Array:
    """Compute function(*arrays) slab by slab, so that its temporaries stay small.

    Each pixel of the result may depend on those up to `reach` pixels away.
    """
    length = len(arrays[0])
    thickness = max(1, SLAB * length // arrays[0].size, SLAB_REACHES * reach)
    for rows in chunks(length, thickness):
        margin = min(rows.start, reach)
        part = function(*(array[rows.start - margin : rows.stop + reach] for array in arrays))
        if rows.start == 0:
            whole = np.empty(arrays[0].shape, part.dtype)
        whole[rows] = part[margin : margin + thickness]
    return whole


def overlap(first: Array, shape: Sequence[int] | Array) -> Window:
    """Give the index of the part of an array that lies in a box, which starts at `first`."""
    return tuple(slice(max(f, 0), max(f + n, 0)) for f, n in zip(first, shape, strict=True))


def cut(array: Array, first: Array, shape: Sequence[int] | Array) -> Array:
    """Give a copy of the box that starts at `first`, with zeros beyond the array's edges."""
    box = np.zeros(tuple(shape), array.dtype)
    box[overlap(-first, array.shape)] = array[overlap(first, shape)]
    return box


def recentred(array: Array, shape: Shape) -> Array:
    """Give the array cropped, or padded with zeros, to `shape` about pixel n // 2."""
    return cut(array, np.array(array.shape) // 2 - np.array(shape) // 2, shape)


def block_edges(pixels: int, blocks: int) -> Array:
    """Give the edges of equal blocks on an axis, on which pixel i reaches from i to i + 1.

    The origin lies in the middle of block `blocks // 2`, so an outer edge may be off the axis.
    """
    return pixels // 2 + 0.5 + (np.arange(blocks + 1) - blocks // 2 - 0.5) * (pixels / blocks)


def window_shape(shape: Shape, pixels: int) -> Shape:
    """Give the shape of the squarest box that fits within `shape` and has at most `pixels`."""
    box = list(shape)
    # The shortest axes come first, so that the others can use what these leave.
    for done, axis in enumerate(np.argsort(shape)):
        even_length = int(pixels ** (1 / (len(shape) - done)) + 1e-9)
        box[axis] = min(shape[axis], even_length)
        pixels //= box[axis]
    return tuple(box)


def mates(array: Array, center: Array | None = None, within: Window | None = None) -> Array:
    """Give array[2c − k] for each pixel k, which is the value at its Friedel mate.

    Without a `center`, c is n // 2 and the array is periodic, as a spectrum is. With one, which is
    rounded to half a pixel, the array is zero beyond its edges, as a detector is. The pixels k may
    then be limited to those `within` a box.
    """
    if center is None:
        return np.roll(np.flip(array), [1 - n % 2 for n in array.shape], range(array.ndim))
    if within:
        shape = array[within].shape
        first = np.array([span.start for span in within])
    else:
        shape = array.shape
        first = np.array(0)
    return np.flip(cut(array, np.rint(2 * center).astype(int) - first - shape + 1, shape))


def without_specks(inside: Array) -> Array:
    """Give the mask without those of its islands that are far smaller than the largest."""
    labels, _ = scipy.ndimage.label(inside)
    sizes = np.bincount(labels[inside])
    return (sizes >= SPECK * sizes.max())[labels]


def fill_from_nearest(values: Array, known: Array) -> Array:
    """Give a copy in which each unknown pixel has the value of the nearest known one."""
    _, nearest = scipy.ndimage.distance_transform_edt(~known, return_indices=True)
    return values[tuple(nearest)]


def sample(array: Array, size: int = 4096) -> Array:
    """Give a view of about `size` evenly spaced elements of the array."""
    step = max(1, round((array.size / size) ** (1 / array.ndim)))
    return array[tuple(slice(None, None, min(step, max(1, n // 8))) for n in array.shape)]


def faint_level(values: Array, quantile: float) -> float:
    """Give a quantile of the positive values, or 1 if there is none.

    A low quantile is the scale of one photon, or of the noise.
    """
    few = sample(values)
    positive = few[few > 0]
    if positive.size < 16:
        positive = values[values > 0]
    if positive.size == 0:
        return 1.0
    rank = int(quantile * positive.size)
    return float(np.partition(positive, rank)[rank])


def line_floors(values: Array, measured: Array, axis: int, band: tuple[float, float]) -> Array:
    """Give the 10th percentile of the measured pixels in each line along `axis`.

    Only pixels in the `band` count, whose limits are shares of the way from the line's middle to
    its ends. A line with no measured pixel there gets NaN.
    """
    n = values.shape[axis]
    distance = abs(np.arange(n) - n // 2) / (n // 2)
    used = np.flatnonzero((band[0] <= distance) & (distance <= band[1]))
    known = measured.take(used, axis)
    ordered = np.sort(np.where(known, values.take(used, axis), np.nan), axis)
    return np.take_along_axis(ordered, known.sum(axis, keepdims=True) // 10, axis).astype(float)


def are_whole(values: Array, tolerance: float = 0) -> bool:
    """Tell whether every value is a whole number, to within a relative tolerance."""
    parts = (values[part] for part in slabs(values))
    return all((np.abs(part - np.rint(part)) <= tolerance * np.abs(part)).all() for part in parts)


def corner_levels(intensity: Array, known: Array) -> tuple[float, float]:
    """Give the usual level of the corners, and the part of it that their speckles make up.

    In speckles, the covariance of neighbours is nearly the square of the mean.
    """
    widths = [max(2, int(CORNER * n)) for n in known.shape]
    ends = [(slice(width), slice(-width, None)) for width in widths]
    means = []
    covariances = []
    for corner in itertools.product(*ends):
        measured = known[corner]
        if not measured.any():
            continue
        values = intensity[corner].astype(float)
        mean = values[measured].mean()
        means.append(mean)
        deviations = (values - mean) * measured
        for axis in range(values.ndim):
            lines = deviations.swapaxes(0, axis)
            covariances.append(np.sum(lines[1:] * lines[:-1]) / measured.sum())
    if not means:
        return 0.0, 0.0
    return float(np.median(means)), math.sqrt(max(np.mean(covariances), 0))
