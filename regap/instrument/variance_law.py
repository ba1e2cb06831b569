"""The law by which variance grows with the mean: constant + photon · mean + (relative · mean)²."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.instrument.redundancy import WhiteNoise

BAND_ERROR = 0.1
"""The relative error of a band's gain that remains however many pixels the band has."""
COSTS = (16, 25, 9)
"""The χ² that a fitted constant, photon and relative term must each explain."""
LOUDEST_READ = 5
"""Under a read noise of more photons than this, whole numbers are no sign of counts."""


class Law(NamedTuple):
    """The coefficients of variance = constant + photon · mean + (relative · mean)²."""

    constant: float
    """The read noise squared, less photon · pedestal."""
    photon: float
    relative: float


class _Bands(NamedTuple):
    """The bands of a `WhiteNoise` in units of its typical gain, with each gain's relative error."""

    means: Array
    crests: Array
    gains: Array
    errors: Array


def fit_law(white: WhiteNoise, photon: float | None, read: float, readings: Array) -> Law:
    """Fit the law to the white noise, with as few free coefficients as explain it.

    Each choice of free coefficients is scored by its χ² plus their `COSTS`. The others keep the
    values that `photon` and `read` give them. `readings` is a sample of the pixels, among the
    darkest of which a pedestal must lie.
    """
    unit = white.typical
    given = np.array([(read / unit) ** 2, (photon or 0) / unit, 0])
    # A read noise under one photon is mostly rounded away in the darkest pixels.
    faintest = 2 * photon if photon and 0 < read < photon else 0
    used = white.means > faintest
    bands = _Bands(
        means=white.means[used] / unit,
        crests=white.crests[used] / unit,
        gains=np.maximum(white.gains[used] / unit, 1e-30),
        errors=np.sqrt(2 / white.samples[used] + BAND_ERROR**2),
    )

    costs = np.array(COSTS, float)
    if photon is None:
        costs[1] = 0
    lowest = float(np.quantile(readings, 0.002))
    if photon and lowest > max(10 * photon, np.quantile(readings, 0.05) / 2):
        costs[0] /= 3  # A floor under the speckles is likely to be a pedestal.
    if lowest == 0:
        lowest = -math.inf  # Sparse counts have no pedestal.

    best = given
    best_score = math.inf
    for free in sorted(itertools.product((False, True), repeat=3), key=costs.dot):
        cost = costs.dot(free)
        if cost >= best_score or not used.any():
            break
        terms = _fit_terms(bands, given, np.array(free), lowest / unit)
        predicted = _design(bands, terms[0]) @ terms
        if terms[1:].min() >= 0 and predicted.min() > 0:
            ratio = bands.gains / predicted
            score = cost + (2 * (ratio - 1 - np.log(ratio)) / bands.errors**2).sum()
            if score < best_score:
                best = terms
                best_score = score

    constant, slope = best[:2] * [unit**2, unit]
    if photon and constant > (LOUDEST_READ * photon) ** 2:
        return fit_law(white, None, read, readings)
    if best[1] == given[1]:
        # The caller compares this with its own photon, so scaling must not have rounded it.
        slope = photon or 0
    return Law(constant=float(constant), photon=slope, relative=math.sqrt(best[2]))


def _design(bands: _Bands, constant: float) -> Array:
    """Give the design matrix: the gain that one unit of each coefficient adds to each band.

    Raising negative readings to zero hides part of the read noise, and adds 0.4 of it to the mean
    of a dark pixel.
    """
    means = bands.means
    if constant <= 0:
        return np.stack([1 / means, np.ones_like(means), bands.crests], axis=1)
    lit = means / math.sqrt(constant)
    return np.stack([np.tanh(0.9 * lit) / means, (1 - 0.4 / lit).clip(0), bands.crests], axis=1)


def _fit_terms(bands: _Bands, given: Array, free: Array, lowest: float) -> Array:
    """Fit the `free` ones of the constant, the photon and the squared relative noise.

    This is least squares on the relative errors, reweighted by the prediction.
    """
    terms = given.copy()
    if not free.any():
        return terms
    predicted = bands.gains
    for _ in range(5):
        scale = predicted * bands.errors
        design = _design(bands, terms[0]) / scale[:, None]
        target = bands.gains / scale - design[:, ~free] @ given[~free]
        norms = np.linalg.norm(design[:, free], axis=0) + 1e-300
        terms[free] = np.linalg.lstsq(design[:, free] / norms, target, rcond=None)[0] / norms
        # A negative constant is a pedestal, which cannot lie far above the darkest readings.
        highest_pedestal = max(lowest + 2.5 * abs(terms[1]), 0)
        terms[0] = max(terms[0], -abs(terms[1]) * highest_pedestal)
        predicted = np.maximum(_design(bands, terms[0]) @ terms, bands.gains / 10)
    return terms
