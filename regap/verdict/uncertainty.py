"""Where in the image its error lies."""

from collections.abc import Sequence

import numpy as np
import scipy

from regap.arrays import Array, Shape, norm
from regap.imaging.alignment import align_cropped
from regap.imaging.regridding import Field, places, regrid_support
from regap.imaging.support import SupportSet
from regap.search.candidate import Candidate

AROUND = 2
"""The map reaches this many pixels beyond the support's box, where something may be missing."""
POOLING = 1.0
"""The width in pixels over which variances are pooled, since two halves give only one sample."""


def uncertainty(
    found: Candidate,
    halves: Sequence[Candidate],
    from_halves: float,
    from_model: float,
    grid: Shape,
    field: Field = 1.0,
) -> tuple[SupportSet, Array]:
    """Map the image's error: give a box of `grid`, and the standard error of each pixel in it.

    The errors are those of an object of norm 1. The part `from_halves` lies where the halves differ
    from the image. The part `from_model` has no known place. A fault changes the pattern's
    envelope, so that part is laid on the object and its edges. `field` is the field of view of
    `grid` over that of the object's own.
    """
    support = found.support
    window = support.surroundings(AROUND)
    spans = zip(support.window, window, strict=True)
    padding = [(own.start - wide.start, wide.stop - own.stop) for own, wide in spans]
    image = np.pad(found.point, padding)
    image = image / (norm(image) or 1)
    others = (align_cropped(half.point / (norm(half.point) or 1), image) for half in halves)
    apart = np.sum([abs(other - image) ** 2 for other in others], axis=0)
    edges = abs(image - scipy.ndimage.gaussian_filter(image, POOLING, mode="constant")) ** 2
    variance = from_halves**2 * _shares(apart)
    variance += from_model**2 * (_shares(edges) + _shares(abs(image) ** 2)) / 2

    # The map is sampled at the pixels of `grid`, and scaled to keep its total variance.
    corner = tuple(span.start for span in window)
    box = SupportSet(np.ones(image.shape, bool), "real", support.grid, corner)
    box = regrid_support(box, grid, field)
    axes = zip(places(support.grid, grid, field), box.window, window, strict=True)
    lines = [line[new] - old.start for line, new, old in axes]
    coordinates = np.meshgrid(*lines, indexing="ij")
    coarse = scipy.ndimage.map_coordinates(variance, coordinates, order=1, mode="nearest")
    return box, np.sqrt(coarse * (variance.sum() / (coarse.sum() or 1)))


def _shares(variance: Array) -> Array:
    """Pool a variance over neighbours, and scale it to a sum of 1. All zeros are spread evenly."""
    pooled = scipy.ndimage.gaussian_filter(variance, POOLING, output=float, mode="constant")
    return pooled / pooled.sum() if pooled.any() else np.full(pooled.shape, 1 / pooled.size)
