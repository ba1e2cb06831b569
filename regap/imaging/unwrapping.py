"""A phase without its jumps of 2π."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.support import bounding_box

LEAP = 10.0
"""The cost of a step that leaves the object, which is more than that of any within it."""


def unwrapped_phase(values: Array, inside: Array) -> Array:
    """Summed along the spanning tree of the least steps, and less its best plane; NaN outside.

    No pattern fixes that plane: its level is free, and its tilt is the pattern's centre.
    """
    phase, inside = np.full(values.shape, np.nan), inside & (values != 0)
    if not inside.any():
        return phase
    box = bounding_box(inside)
    index = np.arange(inside[box].size).reshape(inside[box].shape)
    own, known = np.angle(values[box]).ravel().astype(float), inside[box].ravel()
    lines = [index.swapaxes(0, axis) for axis in range(index.ndim)]
    first, second = (
        np.concatenate([a[s].ravel() for a in lines]) for s in (slice(-1), slice(1, None))
    )
    costs = 1 + abs(_wrapped(own[second] - own[first])) + LEAP * ~(known[first] & known[second])
    graph = scipy.sparse.coo_array((costs, (first, second)), (index.size,) * 2)
    tree = scipy.sparse.csgraph.minimum_spanning_tree(graph)
    order, parents = scipy.sparse.csgraph.breadth_first_order(tree, known.argmax(), directed=False)
    for pixel in order[1:]:
        # Across a gap, the last phase that is known carries on.
        before = own[parents[pixel]]
        own[pixel] = before + known[pixel] * _wrapped(own[pixel] - before)
    plane = np.column_stack([np.ones(known.sum()), np.argwhere(inside)])
    phase[inside] = own[known] - plane @ np.linalg.lstsq(plane, own[known])[0]
    return phase


def _wrapped(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi
