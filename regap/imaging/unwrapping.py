"""A phase without its jumps of 2π."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pixels import fill_from_nearest
from regap.imaging.support import bounding_box

IN_A_GAP = 1e-3
"""The modulus given to the pixels in a gap of the object.

It is small, so that the phase is carried across a gap only as a last resort.
"""


def unwrapped(values: Array) -> Array:
    """Give the phase, made continuous along the tree of the brightest and smoothest links.

    Around a dislocation no phase is continuous. The cut of 2π then lies where the tree leaves it.
    """
    phase = np.angle(values).ravel()
    # Before SciPy 1.17.1, a spanning tree takes only indices of 32 bits.
    index = np.arange(values.size, dtype=np.int32).reshape(values.shape)
    pairs = [np.moveaxis(index, axis, 0) for axis in range(values.ndim)]
    first = np.concatenate([each[:-1].ravel() for each in pairs])
    second = np.concatenate([each[1:].ravel() for each in pairs])
    link = values.ravel()[second] * values.ravel()[first].conj()
    trust = np.abs(link) + link.real
    cost = 2 - trust / (trust.max() or 1)
    graph = scipy.sparse.coo_array((cost, (first, second)), shape=(index.size, index.size))
    root = int(np.abs(values).argmax())
    tree = scipy.sparse.csgraph.minimum_spanning_tree(graph)
    _, parent = scipy.sparse.csgraph.breadth_first_order(tree, root, directed=False)
    parent[root] = root
    turns = np.round((phase[parent] - phase) / (2 * np.pi))
    # Each pass doubles the stretch of the way to the root that has been summed.
    while (parent != root).any():
        turns = turns + turns[parent]
        parent = parent[parent]
    return (phase + 2 * np.pi * turns).reshape(values.shape)


def unwrapped_phase(values: Array, inside: Array) -> Array:
    """Give the unwrapped phase minus its best plane, in radians, and NaN where not `inside`.

    No pattern fixes that plane: its level is free, and its tilt is the pattern's centre.
    """
    phase = np.full(values.shape, np.nan)
    inside = inside & (values != 0)
    if not inside.any():
        return phase
    box = bounding_box(inside)
    known = inside[box]
    waves = np.exp(1j * fill_from_nearest(np.angle(values[box]).astype(float), known))
    own = unwrapped(waves * np.where(known, 1, IN_A_GAP))[known]
    plane = np.column_stack([np.ones(own.size), np.argwhere(inside)])
    phase[inside] = own - plane @ np.linalg.lstsq(plane, own)[0]
    return phase
