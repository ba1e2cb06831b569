"""Differences of an object's phase, which need no unwrapping, and the unwrapped phase itself."""

import numpy as np
import scipy

from regap.arrays import Array


def links(values: Array, axis: int) -> Array:
    """o[n+1] · conj(o[n]), which belongs to the place n + ½. Its angle is the step in phase."""
    return np.roll(values, -1, axis) * values.conj()


def local_links(values: Array, axis: int) -> Array:
    """At each voxel, its two links, averaged with its neighbours' by weights ¼, ½, ¼.

    A derivative swells the fine ripple that noise and a sharp surface leave in a reconstruction,
    and the average cancels it. At the surface the bright links inside outweigh those outside.
    """
    total = links(values, axis)
    total += np.roll(total, 1, axis)
    for each in range(values.ndim):
        total = scipy.ndimage.convolve1d(total, [0.25, 0.5, 0.25], each)
    return total


def mean_slope(values: Array) -> Array:
    """The mean step in phase along each axis, over the links between voxels that are not zero."""
    slopes = []
    for axis in range(values.ndim):
        steps = links(values, axis)
        typical = np.angle(steps.sum())
        spread = np.angle(steps[steps != 0] * np.exp(-1j * typical))
        slopes.append(typical + (spread.mean() if spread.size else 0))
    return np.array(slopes)


def unwrapped(values: Array) -> Array:
    """The phase, made continuous along the tree of the brightest and smoothest links.

    Around a dislocation no phase is continuous. The cut of 2π then lies where the tree leaves it.
    """
    phase, index = np.angle(values).ravel(), np.arange(values.size).reshape(values.shape)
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
