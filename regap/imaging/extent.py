"""How wide an image is, measured where its modulus falls to half of its typical value."""

import numpy as np

from regap.arrays import Array, other_axes
from regap.imaging.support import typical

EDGE = 0.5
"""The modulus at an object's edge, as a share of its typical one."""


def extent(image: Array, level: float = EDGE) -> Array:
    """Give the distance in pixels between the outermost edges on each axis, to part of a pixel."""
    modulus = np.pad(np.abs(image).astype(float), 1)
    threshold = min(level * typical(modulus), modulus.max())
    widths = np.zeros(image.ndim)
    if threshold == 0:
        return widths
    for axis in range(image.ndim):
        outline = modulus.max(axis=other_axes(modulus, axis))
        inside = np.flatnonzero(outline >= threshold)
        first = inside[0]
        last = inside[-1]
        # Each edge is interpolated linearly between the pixels on either side of the threshold.
        before = (outline[first] - threshold) / (outline[first] - outline[first - 1])
        after = (outline[last] - threshold) / (outline[last] - outline[last + 1])
        widths[axis] = last - first + before + after
    return widths


def mean_width(image: Array, steps: Array) -> float:
    """Give the geometric mean of the widths along the axes of real space.

    Row i of `steps` is one step along the array's axis i, and sets the unit.
    """
    modulus = np.abs(image)
    places = np.argwhere(modulus >= EDGE * typical(modulus)) @ steps
    widths = np.ptp(places, axis=0) + abs(np.linalg.det(steps)) ** (1 / image.ndim)
    return float(widths.prod() ** (1 / image.ndim))
