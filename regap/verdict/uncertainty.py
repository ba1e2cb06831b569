"""Where in the image its error lies."""

from collections.abc import Sequence

import numpy as np
import scipy

from regap.arrays import Array, Shape, norm
from regap.imaging.alignment import align_cut
from regap.imaging.regridding import Field, carried_support, places
from regap.imaging.support import SupportSet
from regap.search.candidate import Candidate

AROUND = 2
"""Pixels beyond the support's box, where something may be missing."""
POOLING = 1.0
"""Pixels. Two halves give one sample of each pixel's variance, so neighbours are pooled."""


def uncertainty(
    found: Candidate,
    halves: Sequence[Candidate],
    from_halves: float,
    from_model: float,
    grid: Shape,
    field: Field = 1.0,
) -> tuple[SupportSet, Array]:
    """A box of `grid`, and the standard error of its pixels, for an object of norm 1.

    The part `from_halves` lies where they differ from the image. The part `from_model` has no
    known place. A fault changes the pattern's envelope, so it is laid on the object and its edges.
    """
    support = found.support
    window = support.surroundings(AROUND)
    spans = zip(support.window, window, strict=True)
    image = np.pad(found.point, [(a.start - b.start, b.stop - a.stop) for a, b in spans])
    image = image / (norm(image) or 1)
    others = (align_cut(half.point / (norm(half.point) or 1), image) for half in halves)
    apart = np.sum([abs(other - image) ** 2 for other in others], axis=0)
    edges = abs(image - scipy.ndimage.gaussian_filter(image, POOLING, mode="constant")) ** 2
    variance = from_halves**2 * _shares(apart)
    variance += from_model**2 * (_shares(edges) + _shares(abs(image) ** 2)) / 2

    box = SupportSet(
        np.ones(image.shape, bool), "real", support.grid, tuple(w.start for w in window)
    )
    box = carried_support(box, grid, field)
    each = zip(places(support.grid, grid, field), box.window, window, strict=True)
    lines = np.meshgrid(*(line[new] - old.start for line, new, old in each), indexing="ij")
    coarse = scipy.ndimage.map_coordinates(variance, lines, order=1, mode="nearest")
    return box, np.sqrt(coarse * (variance.sum() / (coarse.sum() or 1)))


def _shares(variance: Array) -> Array:
    pooled = scipy.ndimage.gaussian_filter(variance, POOLING, output=float, mode="constant")
    return pooled / pooled.sum() if pooled.any() else np.full(pooled.shape, 1 / pooled.size)
