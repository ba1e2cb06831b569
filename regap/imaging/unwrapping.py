"""A phase without its jumps of 2π."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pixels import continued
from regap.imaging.support import bounding_box

IN_A_GAP = 1e-3
"""The modulus with which the nearest phase is carried across it, so that this is a last resort."""


def unwrapped(values: Array) -> Array:
    """The phase, made continuous along the tree of the brightest and smoothest links.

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
    graph = scipy.sparse.coo_array(
        (2 - trust / (trust.max() or 1), (first, second)), 2 * [index.size]
    )
    root = int(np.abs(values).argmax())
    tree = scipy.sparse.csgraph.minimum_spanning_tree(graph)
    _, parent = scipy.sparse.csgraph.breadth_first_order(tree, root, directed=False)
    parent[root] = root
    turns = np.round((phase[parent] - phase) / (2 * np.pi))
    # Each pass doubles the stretch of the way to the root that has been summed.
    while (parent != root).any():
        turns, parent = turns + turns[parent], parent[parent]
    return (phase + 2 * np.pi * turns).reshape(values.shape)


def unwrapped_phase(values: Array, inside: Array) -> Array:
    """Less its best plane, and NaN outside.

    No pattern fixes that plane: its level is free, and its tilt is the pattern's centre.
    """
    phase, inside = np.full(values.shape, np.nan), inside & (values != 0)
    if not inside.any():
        return phase
    known = inside[box := bounding_box(inside)]
    waves = np.exp(1j * continued(np.angle(values[box]).astype(float), known))
    own = unwrapped(waves * np.where(known, 1, IN_A_GAP))[known]
    plane = np.column_stack([np.ones(own.size), np.argwhere(inside)])
    phase[inside] = own - plane @ np.linalg.lstsq(plane, own)[0]
    return phase
