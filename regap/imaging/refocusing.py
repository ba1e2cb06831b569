"""The filter along axis 0 that makes an object shortest."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.support import typical

EDGE = 0.1
"""The object is taken to end where its modulus falls to this share of its typical value."""
EROSIONS = (0, 1, 2, 4)
"""By how many pixels each column is asked to shrink."""
REWEIGHTINGS = 2
"""How often a trial filter is fitted anew to the outline that it has produced."""
SHORTER = 0.98
"""A new filter must shorten the object to this share of its length, or the search ends."""
COLUMNS = 400
"""All columns share the kernel, so this many are enough to find it."""


def refocusing_filter(point: Array, n: int) -> Array | None:
    """Give the factor for each of n frequencies along axis 0 that makes the object shortest.

    Wrong scales of the frames convolve every column of the object with one kernel, which lengthens
    it. The filter undoes that. It is None if the object is as short as it can be.
    """
    columns = point.reshape(len(point), -1)
    columns = columns[:, abs(columns).max(axis=0) > EDGE * typical(point)]
    spectra = scipy.fft.fft(columns[:, :: 1 + columns.shape[1] // COLUMNS], n, axis=0)
    strength = np.linalg.norm(spectra / abs(spectra).max(), axis=1) + 1e-6
    spectra = spectra / abs(spectra).max() / strength[:, None]

    def outline(factors: Array) -> Array:
        return _outline(scipy.fft.ifft(spectra * factors[:, None], axis=0))

    def length(factors: Array) -> float:
        squared = outline(factors) ** 2
        return float(np.sum(squared / (squared + EDGE**2)))

    def shrunk(factors: Array, pixels: int) -> Array:
        now = outline(factors)
        factors = _most_inside(spectra, np.minimum(now, np.roll(now, pixels, 0)))
        for _ in range(REWEIGHTINGS):
            factors = _most_inside(spectra, outline(factors))
        return factors

    best = strength
    while True:
        following = min((shrunk(best, pixels) for pixels in EROSIONS), key=length)
        if length(following) > SHORTER * length(best):
            if best is strength:
                return None
            return best / strength
        best = following


def centring_roll(columns: Array) -> int:
    """Give the roll along axis 0, in pixels, that centres the object on a periodic grid."""
    n = len(columns)
    energy = np.square(abs(columns)).reshape(n, -1).sum(axis=1)
    return n // 2 - round(np.angle(energy @ np.exp(2j * np.pi * np.arange(n) / n)) * n / 2 / np.pi)


def _outline(columns: Array) -> Array:
    """Give the modulus over its typical value, with each column's hollows filled.

    Unfilled, the derivative of a uniform crystal would count as shorter than the crystal.
    """
    shift = centring_roll(columns)
    size = np.roll(abs(columns), shift, 0) / typical(columns)
    filled = np.minimum(np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1])
    return np.roll(filled, -shift, 0)


def _most_inside(spectra: Array, outline: Array) -> Array:
    """Give the factors of norm 1 that minimise Σ |object|² / (outline² + EDGE²).

    The sum is a quadratic form in the factors, so they are its lowest eigenvector.
    """
    n = len(spectra)
    conjugate = spectra.conj()
    weights = scipy.fft.fft(1 / (outline**2 + EDGE**2), axis=0).astype(spectra.dtype)
    form = np.zeros((n, n), complex)
    for lag in range(n):
        diagonal = (conjugate[lag:] * spectra[: n - lag]) @ weights[lag]
        form[np.arange(lag, n), np.arange(n - lag)] = diagonal
    return np.linalg.eigh(form, "L")[1][:, 0].astype(spectra.dtype)
