"""Differences of an object's phase, which need no unwrapping."""

import numpy as np
import scipy

from regap.arrays import Array


def links(values: Array, axis: int) -> Array:
    """Give o[n+1] · conj(o[n]), which lies at the place n + ½. Its angle is the step in phase."""
    return np.roll(values, -1, axis) * values.conj()


def local_links(values: Array, axis: int) -> Array:
    """Give each voxel's two links, averaged with its neighbours' by weights ¼, ½, ¼.

    A derivative swells the fine ripple that noise and a sharp surface leave in a reconstruction,
    and the average cancels it. At the surface the bright links inside outweigh those outside.
    """
    total = links(values, axis)
    total += np.roll(total, 1, axis)
    for each in range(values.ndim):
        total = scipy.ndimage.convolve1d(total, [0.25, 0.5, 0.25], each)
    return total


def mean_slope(values: Array) -> Array:
    """Give the mean step in phase along each axis, between voxels that are not zero."""
    slopes = []
    for axis in range(values.ndim):
        steps = links(values, axis)
        typical = np.angle(steps.sum())
        spread = np.angle(steps[steps != 0] * np.exp(-1j * typical))
        slopes.append(typical + (spread.mean() if spread.size else 0))
    return np.array(slopes)
