"""The centre of a complex object's pattern, which has a peak but no symmetry."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.detector.grid import argmax, nearest
from regap.detector.symmetry import symmetry_center
from regap.imaging.pixels import faint_level, overlap
from regap.imaging.support import bounding_box

CORE = 0.7
"""The share of the envelope's range, on a logarithmic scale, above which the peak is sought."""


def _eroded(values: Array, measured: Array) -> Array:
    """The least of each pixel and its measured neighbours: hot pixels and lines vanish."""
    least = values * measured
    for axis in range(values.ndim):
        out, lines, known = (np.moveaxis(each, axis, 0) for each in (least, values, measured))
        np.minimum(out[1:], lines[:-1], out=out[1:], where=known[:-1])
        np.minimum(out[:-1], lines[1:], out=out[:-1], where=known[1:])
    return least


def _core(values: Array, measured: Array) -> tuple[slice, ...]:
    """A box around the brightest part of the envelope, where even a bright alien counts little."""
    strides = [max(1, n // 64) for n in values.shape]
    thinned = tuple(slice(None, None, stride) for stride in strides)
    known = measured[thinned]
    image = np.log1p(np.maximum(values[thinned], 0) / np.float64(faint_level(values, 0.5))) * known
    # A stray spot is far smaller than the brightest tenth of the pattern.
    image = np.minimum(image, np.quantile(image, 0.9) or image.max())
    widths = [max(3, n // 4 | 1) for n in image.shape]
    total, count = (
        scipy.ndimage.uniform_filter(a, widths, float, "constant") for a in (image, known)
    )
    envelope = total / np.maximum(count, 0.5)
    labels, _ = scipy.ndimage.label(envelope >= envelope.min() + CORE * np.ptp(envelope))
    box = bounding_box(labels == labels.flat[envelope.argmax()])
    return tuple(
        slice(max(span.start - 2, 0) * stride, (span.stop + 2) * stride)
        for span, stride in zip(box, strides, strict=True)
    )


def peak_center(values: Array, measured: Array, expected: Array) -> Array | None:
    """The brightest pixel of the brightest broad spot, or `expected` if that is more central."""
    box = _core(values, measured)
    corner = np.array([span.start for span in box])
    body = _eroded(values[box], measured[box])
    top, height = argmax(body) + corner, body.max()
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
    centroid = np.average(bright, axis=1, weights=values[box][bright] / height) + corner
    closer = np.linalg.norm(centroid - expected) < np.linalg.norm(centroid - peak)
    # An object's own phase moves the peak a little, and following that would tilt the phase.
    return expected if closer or np.abs(peak - expected).sum() <= 1 else peak
