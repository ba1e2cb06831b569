"""The divergence that photon counting and a camera's read noise explain."""

import functools

import numpy as np
import scipy

from regap.arrays import Array, chunks
from regap.feasibility.divergences import Divergence

BRIGHT = 100
"""From this many steps up, a pixel's expected term is variance / 2·mean to within 1%."""
MEANS = np.geomspace(1e-5, 1.5 * BRIGHT, 96)
OUTCOMES = np.arange(3 * BRIGHT, dtype=float)
NEIGHBOURHOOD = {1: 25, 2: 5, 3: 3}
GROUPS = 14
FITTING_STEPS = 300
NARROWEST, EVIDENT = 2, 7
"""The largest shape of a gamma law, unless so many standard errors show it to be narrower."""


def counting_level(
    readings: Array, measured: Array, divergence: Divergence, photon: float = 1, read: float = 0
) -> float:
    """Σ E f(μ; b) for `kl` or `poisson`, where b = max(photon · Poisson(μ / photon) + noise, 0).

    The readings are in units of their step, and the true μ is unknown. A faint pixel says little
    of its own μ, so this is empirical Bayes. Pixels are grouped by the signal around them, and
    each group's distribution of μ is fitted to its histogram.
    """
    chance, expected = _tables(divergence, photon, read)
    histograms = _histograms(readings, measured)
    level = histograms[:, BRIGHT].sum() * photon / 2
    if read:
        level += read**2 / 2 * (1 / readings[readings >= BRIGHT - 0.5]).sum(dtype=float)
    faint = histograms[histograms[:, 1:BRIGHT].any(axis=1), :BRIGHT]
    weights = _fit_means(faint, chance)
    return float(level + np.einsum("g,gm,m", faint.sum(axis=1), weights, expected))


@functools.lru_cache(maxsize=8)
def _tables(divergence: Divergence, photon: float, read: float) -> tuple[Array, Array]:
    """For each of MEANS, the chance of each faint reading, and the expected term."""
    if photon < 1:
        chance = _rounded_normal(MEANS, np.sqrt(read**2 + photon * MEANS))
    else:
        rates = MEANS[:, None] / photon
        chance = np.exp(OUTCOMES * np.log(rates) - rates - scipy.special.gammaln(OUTCOMES + 1))
        if read:
            chance = chance @ _rounded_normal(photon * OUTCOMES, np.array([read]))
    means, outcomes = np.meshgrid(np.sqrt(MEANS), np.sqrt(OUTCOMES), indexing="ij")
    return chance[:, :BRIGHT].copy(), (chance * divergence.term(means, outcomes)).sum(axis=1)


def _rounded_normal(means: Array, deviations: Array) -> Array:
    """The chance of each outcome, with all that is negative counted as 0."""
    below = scipy.special.ndtr((OUTCOMES + 0.5 - means[:, None]) / deviations[:, None])
    return np.diff(below, prepend=0)


def _histograms(readings: Array, measured: Array) -> Array:
    """How many pixels of each group hold each reading, the bright ones together."""
    capped = np.rint(np.minimum(readings, BRIGHT), dtype=np.float32)
    width = NEIGHBOURHOOD[readings.ndim]
    around = scipy.ndimage.uniform_filter(capped, width, mode="constant").ravel()
    own, seen = capped.ravel(), measured.ravel()
    total = np.zeros(GROUPS * (BRIGHT + 1))
    for part in chunks(own.size, 1 << 18):
        # Leaving the pixel itself out keeps its count Poisson within its group.
        neighbours = np.rint(around[part] * width**readings.ndim - own[part])
        group = np.clip(np.frexp(neighbours)[1], 0, GROUPS - 1)
        cell = group * (BRIGHT + 1) + own[part].astype(int)
        total += np.bincount(cell[seen[part]], minlength=total.size)
    return total.reshape(GROUPS, -1)


def _fit_means(histograms: Array, chance: Array) -> Array:
    """Weights on MEANS by expectation-maximisation, from the gamma law of like moments.

    That is the exponential law of speckle, or a narrower one where a speckle spans many pixels.
    """
    shares = histograms / histograms.sum(axis=1, keepdims=True)
    mean, square = (shares @ OUTCOMES[:BRIGHT, None] ** power for power in (1, 2))
    error = mean * np.sqrt((2 + 4 * mean) / histograms.sum(axis=1, keepdims=True))
    least = np.minimum(mean**2 / NARROWEST, EVIDENT * error)
    shape = (mean**2 / np.maximum(square - mean**2 - mean, least)).clip(1)
    scaled = MEANS / mean
    weights = (scaled * np.exp(1 - scaled)) ** shape + 1e-12
    for _ in range(FITTING_STEPS):
        weights = weights * ((shares / (weights @ chance + 1e-300)) @ chance.T)
    return weights
