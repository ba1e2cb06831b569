"""The modes that a beamstop hides, after Thibault and others (2006).

Some patterns of density lie within the support, and scatter almost only into the beamstop. They
are the leading eigenvectors of "keep the support, then keep the unmeasured pixels". A mode with
the eigenvalue μ is fixed only to the noise over √(1 − μ).
"""

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.imaging.pixels import mates
from regap.imaging.support import SupportSet

OVERSAMPLING = 2.5
"""Eigenvalues alone are sought on a grid that is so many times as wide as the support."""
REACH = 6
"""Only the hidden pixels within this many speckles of the origin count."""
MOST_PIXELS = 1200
"""At most this many hidden pixels count, which bounds the size of the eigenproblem."""
MOST_MODES = 30


def hidden_shares(measured: Array, support: SupportSet, slack: int) -> Array:
    """Give the eigenvalue μ of each mode, on the support widened by `slack` pixels."""
    inside = support.inside
    if slack:
        inside = scipy.ndimage.binary_dilation(np.pad(inside, slack), iterations=slack)
    wide = np.ceil(OVERSAMPLING * np.array(inside.shape))
    grid = tuple(np.minimum(support.grid, wide).astype(int))
    places = _hidden_places(measured, support, inside.shape, grid)
    return np.linalg.eigvalsh(_overlaps(inside, places, grid))


def hidden_modes(measured: Array, support: SupportSet, least: float) -> list[tuple[float, Array]]:
    """Give each eigenvalue over `least`, with its mode on the support's box, of norm 1."""
    inside = support.inside
    grid = support.grid
    places = _hidden_places(measured, support, inside.shape, grid)
    shares, vectors = np.linalg.eigh(_overlaps(inside, places, grid))
    modes = []
    for index in np.flatnonzero(shares > least)[-MOST_MODES:]:
        spectrum = np.zeros(grid, complex)
        spectrum[tuple(places.T)] = vectors[:, index]
        mode = scipy.fft.ifftn(spectrum)[tuple(map(slice, inside.shape))] * inside
        modes.append((float(shares[index]), mode / np.linalg.norm(mode)))
    return modes


def _hidden_places(measured: Array, support: SupportSet, widths: Shape, grid: Shape) -> Array:
    """List the hidden frequencies near the origin, for an object of these widths on this grid."""
    lines = []
    for m, n, detector in zip(grid, support.grid, measured.shape, strict=True):
        nearest = np.rint((np.arange(m) - m // 2) * n / m).astype(int) + detector // 2
        lines.append(nearest.clip(0, detector - 1))
    hidden = ~measured[np.ix_(*lines)]
    if support.kind != "complex":
        hidden &= mates(hidden)  # A real object shows in either pixel of a Friedel pair.
    places = np.argwhere(hidden) - np.array(grid) // 2
    speckles = np.linalg.norm(places * widths / grid, axis=1)
    count = min(np.count_nonzero(speckles < REACH), MOST_PIXELS)
    return places[np.argsort(speckles)[:count]]


def _overlaps(inside: Array, places: Array, grid: Shape) -> Array:
    """Give the overlap, on the support, of the plane waves of each two hidden frequencies."""
    spectrum = scipy.fft.fftn(inside.astype(float), grid) / np.prod(grid)
    differences = (places[:, None] - places) % grid
    return spectrum[tuple(np.moveaxis(differences, -1, 0))]
