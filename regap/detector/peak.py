"""The centre of a complex object's pattern, which has a peak but no symmetry."""

import numpy as np

from regap.arrays import Array
from regap.detector.grid import argmax, nearest, overlap
from regap.detector.symmetry import symmetry_center


def _eroded(values: Array, measured: Array) -> Array:
    """The least of each pixel and its measured neighbours: hot pixels and lines vanish."""
    least = values * measured
    for axis in range(values.ndim):
        out, lines, known = (np.moveaxis(each, axis, 0) for each in (least, values, measured))
        np.minimum(out[1:], lines[:-1], out=out[1:], where=known[:-1])
        np.minimum(out[:-1], lines[1:], out=out[:-1], where=known[1:])
    return least


def peak_center(values: Array, measured: Array, expected: Array) -> Array | None:
    """The brightest pixel of the brightest broad spot, or `expected` if that is more central."""
    body = _eroded(values, measured)
    top = argmax(body)
    height = body[tuple(top)]
    bright = np.nonzero(body > 0.1 * height) if height > 0 else None
    del body
    near = overlap(top - 2, [5] * values.ndim)
    if bright is None or np.count_nonzero(~measured[near]) > measured[near].size // 8:
        # The peak is too sparse to see, or hidden; the envelope around it is still symmetric.
        center = symmetry_center(values, measured, expected)
        if center is None:
            return None
        return expected if np.abs(center - expected).max() <= 1.5 else nearest(center)
    peak = argmax(values[near] * measured[near]) + [each.start for each in near]
    # Strong phases break the peak into speckles, of which the brightest is anywhere.
    centroid = np.average(bright, axis=1, weights=values[bright] / height)
    closer = np.linalg.norm(centroid - expected) < np.linalg.norm(centroid - peak)
    # An object's own phase moves the peak a little, and following that would tilt the phase.
    return expected if closer or np.abs(peak - expected).sum() <= 1 else peak
