"""Cheap ways to go through, or to sum up, the pixels of a large pattern."""

from collections.abc import Iterator

import numpy as np

from regap.arrays import Array, chunks

SLAB = 1 << 17


def slabs(array: Array) -> Iterator[slice]:
    """Runs of the first axis, so that the temporaries of a pass stay small."""
    return chunks(len(array), max(1, SLAB * len(array) // array.size))


def sample(array: Array, size: int = 4096) -> Array:
    """A regular selection of about `size` elements, as a view."""
    step = max(1, round((array.size / size) ** (1 / array.ndim)))
    return array[tuple(slice(None, None, min(step, max(1, n // 8))) for n in array.shape)]


def faint_level(values: Array, quantile: float = 0.25) -> float:
    """A quantile of the positive values: the scale of one photon, or of the noise."""
    few = sample(values)
    positive = few[few > 0]
    if positive.size < 16:
        positive = values[values > 0]
    if positive.size == 0:
        return 1.0
    rank = int(quantile * positive.size)
    return float(np.partition(positive, rank)[rank])
