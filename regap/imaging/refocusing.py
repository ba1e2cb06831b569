"""The filter along axis 0 that makes an object shortest."""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.support import typical

EDGE = 0.1
"""Of the object's typical value: where it is taken to end."""
EROSIONS = (0, 1, 2, 4)
"""By how many pixels each column is asked to shrink."""
REWEIGHTINGS = 2
SHORTER = 0.98
COLUMNS = 400
"""All columns share the kernel, so this many are enough to find it."""


def refocusing_filter(point: Array, n: int) -> Array | None:
    """The factor for each of n frequencies along axis 0 that makes the object shortest.

    None if it is as short as it can be.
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
            return None if best is strength else best / strength
        best = following


def way_to_the_middle(columns: Array) -> int:
    """The roll along axis 0 that centres the object."""
    n = len(columns)
    energy = np.square(abs(columns)).reshape(n, -1).sum(axis=1)
    return n // 2 - round(np.angle(energy @ np.exp(2j * np.pi * np.arange(n) / n)) * n / 2 / np.pi)


def _outline(columns: Array) -> Array:
    """The modulus with each column's hollows filled, or an even crystal's derivative would win."""
    shift = way_to_the_middle(columns)
    size = np.roll(abs(columns), shift, 0) / typical(columns)
    filled = np.minimum(np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1])
    return np.roll(filled, -shift, 0)


def _most_inside(spectra: Array, outline: Array) -> Array:
    """The factors of norm 1 that minimise Σ |object|² / (outline² + EDGE²): an eigenvector."""
    n, conjugate = len(spectra), spectra.conj()
    weights = scipy.fft.fft(1 / (outline**2 + EDGE**2), axis=0).astype(spectra.dtype)
    form = np.zeros((n, n), complex)
    for lag in range(n):
        diagonal = (conjugate[lag:] * spectra[: n - lag]) @ weights[lag]
        form[np.arange(lag, n), np.arange(n - lag)] = diagonal
    return np.linalg.eigh(form, "L")[1][:, 0].astype(spectra.dtype)
