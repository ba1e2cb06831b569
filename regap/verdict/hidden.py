"""The error from the modes that a beamstop hides, after Thibault and others (2006).

Some patterns of density lie within the support, and scatter almost only into the beamstop. They
are the leading eigenvectors of "keep the support, then keep the unmeasured pixels". A mode with
the eigenvalue μ is fixed only to the noise over √(1 − μ). Both halves settle such a mode alike, by
the same prior and the same support, so their distance does not show it.
"""

import math

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import mates
from regap.imaging.support import SupportSet

SLACK = 2
"""Pixels by which a support that regap found may be too tight. With this, the bound covered the
images behind beamstops of up to three speckles' radius."""
OVERSAMPLING = 2.5
"""The modes are sought on a grid that is so many times as wide as the support."""
REACH, MOST_PIXELS = 6, 1200
"""Only the hidden pixels within so many speckles of the origin count, and only so many of them."""
SEEN = 0.5
"""A mode with a smaller eigenvalue is mostly measured, so its error shows in the halves."""


def hidden_error(pattern: Pattern, expected: Array, support: SupportSet, is_given: bool) -> float:
    """Give the relative standard error of an image that comes from its hidden modes."""
    if pattern.measured.all():
        return 0.0
    slack = 0 if is_given else round(SLACK * support.grid[0] / pattern.shape[0])
    shares = eigenvalues(pattern.measured, support, slack)
    shares = shares[shares > SEEN].clip(max=1 - 1e-12)
    if not shares.size:
        return 0.0
    residual = (np.sqrt(expected) - np.sqrt(pattern.intensity))[pattern.measured]
    variance = np.mean(np.square(residual), dtype=float) / expected.sum(dtype=float)
    return math.sqrt(variance * np.sum(shares / (1 - shares)))


def eigenvalues(measured: Array, support: SupportSet, slack: int) -> Array:
    """Give the share of each mode that is hidden, on the support widened by `slack` pixels.

    They are those of the matrix of the support's spectrum between each two hidden pixels.
    """
    inside = support.inside
    if slack:
        inside = scipy.ndimage.binary_dilation(np.pad(inside, slack), iterations=slack)
    grid = np.minimum(support.grid, np.ceil(OVERSAMPLING * np.array(inside.shape))).astype(int)
    lines = []
    for m, n, detector in zip(grid, support.grid, measured.shape, strict=True):
        nearest = np.rint((np.arange(m) - m // 2) * n / m).astype(int) + detector // 2
        lines.append(nearest.clip(0, detector - 1))
    hidden = ~measured[np.ix_(*lines)]
    if support.kind != "complex":
        hidden &= mates(hidden)  # A real object shows in either pixel of a Friedel pair.
    places = np.argwhere(hidden) - grid // 2
    speckles = np.linalg.norm(places * inside.shape / grid, axis=1)
    places = places[np.argsort(speckles)[: min(np.count_nonzero(speckles < REACH), MOST_PIXELS)]]
    if not len(places):
        return np.zeros(0)
    spectrum = scipy.fft.fftn(inside.astype(float), grid) / grid.prod()
    differences = (places[:, None] - places) % grid
    return np.linalg.eigvalsh(spectrum[tuple(np.moveaxis(differences, -1, 0))])
