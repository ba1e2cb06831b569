"""The law by which variance grows with the mean: constant + photon · mean + (relative · mean)²."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.instrument.redundancy import WhiteNoise

BAND_ERROR = 0.1
"""What a band's gain may be off by, however many pixels it has."""
COSTS = (16, 25, 9)
"""The χ² that a fitted constant, photon and relative term must each explain."""
LOUDEST_READ = 5
"""In photons. Under more read noise than this, whole numbers are no sign of photons."""


class Law(NamedTuple):
    constant: float
    """The read noise squared, less photon · pedestal."""
    photon: float
    relative: float


class _Bands(NamedTuple):
    means: Array
    crests: Array
    gains: Array
    errors: Array


def fit_law(white: WhiteNoise, photon: float | None, read: float, readings: Array) -> Law:
    """The law with the fewest fitted terms. Those that are not fitted keep the values given.

    `readings` is a sample of the pixels. A pedestal lies among the darkest of them.
    """
    unit = white.typical
    lowest = float(np.quantile(readings, 0.002))
    given = np.array([(read / unit) ** 2, (photon or 0) / unit, 0])
    # A read noise under one photon is mostly rounded away in the darkest pixels.
    used = white.means > (2 * photon if photon and 0 < read < photon else 0)
    bands = _Bands(
        white.means[used] / unit,
        white.crests[used] / unit,
        np.maximum(white.gains[used] / unit, 1e-30),
        np.sqrt(2 / white.samples[used] + BAND_ERROR**2),
    )
    costs = np.array(COSTS) * [1.0, photon is not None, 1]
    if photon and lowest > max(10 * photon, np.quantile(readings, 0.05) / 2):
        costs[0] /= 3  # A floor under the speckles is likely to be a pedestal.
    # Sparse counts have no pedestal.
    lowest = lowest or -math.inf
    best, least = given, math.inf
    for free in sorted(itertools.product((False, True), repeat=3), key=costs.dot):
        if (cost := costs.dot(free)) >= least or not used.any():
            break
        terms = _fitted(bands, given, np.array(free), lowest / unit)
        predicted = _design(bands, terms[0]) @ terms
        if terms[1:].min() >= 0 and predicted.min() > 0:
            ratio = bands.gains / predicted
            if (score := cost + (2 * (ratio - 1 - np.log(ratio)) / bands.errors**2).sum()) < least:
                best, least = terms, score
    constant, slope = best[:2] * [unit**2, unit]
    if photon and constant > (LOUDEST_READ * photon) ** 2:
        return fit_law(white, None, read, readings)
    return Law(float(constant), photon or 0 if best[1] == given[1] else slope, math.sqrt(best[2]))


def _design(bands: _Bands, constant: float) -> Array:
    """The gain that each term gives. Raising negative readings to zero hides part of the
    read noise, and adds 0.4 of it to the mean of a dark pixel."""
    means = bands.means
    if constant <= 0:
        return np.stack([1 / means, np.ones_like(means), bands.crests], axis=1)
    lit = means / math.sqrt(constant)
    return np.stack([np.tanh(0.9 * lit) / means, (1 - 0.4 / lit).clip(0), bands.crests], axis=1)


def _fitted(bands: _Bands, given: Array, free: Array, lowest: float) -> Array:
    """Least squares on the relative errors, reweighted by the prediction."""
    terms, predicted = given.copy(), bands.gains
    for _ in range(5 * free.any()):
        scale = predicted * bands.errors
        design = _design(bands, terms[0]) / scale[:, None]
        target = bands.gains / scale - design[:, ~free] @ given[~free]
        norms = np.linalg.norm(design[:, free], axis=0) + 1e-300
        terms[free] = np.linalg.lstsq(design[:, free] / norms, target, rcond=None)[0] / norms
        terms[0] = max(terms[0], -abs(terms[1]) * max(lowest + 2.5 * abs(terms[1]), 0))
        predicted = np.maximum(_design(bands, terms[0]) @ terms, bands.gains / 10)
    return terms
