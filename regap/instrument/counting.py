"""The divergence that photon counting and a camera's read noise explain."""

import functools

import numpy as np
import scipy

from regap.arrays import Array, chunks
from regap.feasibility.divergences import Divergence

BRIGHT = 100
"""From this many steps up, a pixel's expected term is variance / 2·mean to within 1%."""
MEANS = np.geomspace(1e-5, 1.5 * BRIGHT, 96)
"""The grid of true means, in steps, on which their distribution is fitted."""
OUTCOMES = np.arange(3 * BRIGHT, dtype=float)
"""The readings that those means can give, in steps."""
NEIGHBOURHOOD = {1: 25, 2: 5, 3: 3}
"""The width in pixels of the box around a pixel that sets its group, by the number of axes."""
GROUPS = 14
"""Pixels are grouped by the light around them, in this many octaves."""
FITTING_STEPS = 300
NARROWEST = 2
"""The largest shape parameter of the gamma law that starts a fit, unless the data demand more."""
EVIDENT = 7
"""The data demand a narrower law if they show it by this many standard errors."""


def counting_level(
    readings: Array, measured: Array, divergence: Divergence, photon: float = 1, read: float = 0
) -> float:
    """Give the `kl` or `poisson` divergence that noise is expected to cause, Σ E f(μ; b).

    A reading is b = max(photon · Poisson(μ / photon) + read noise, 0). The readings, `photon` and
    `read` are in units of the step to which the readings are rounded.

    The true μ is unknown, and a faint pixel says little of its own, so this is empirical Bayes.
    Pixels are grouped by the signal around them, and each group's distribution of μ is fitted to
    its histogram.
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
    """Tabulate, for each of `MEANS`, the chance of each faint reading and the expected term."""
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
    """Give the chance that a normal number rounds to each of `OUTCOMES`. Negatives count as 0."""
    below = scipy.special.ndtr((OUTCOMES + 0.5 - means[:, None]) / deviations[:, None])
    return np.diff(below, prepend=0)


def _histograms(readings: Array, measured: Array) -> Array:
    """Count each reading in each group of pixels. The last column holds all the bright ones."""
    capped = np.rint(np.minimum(readings, BRIGHT), dtype=np.float32)
    width = NEIGHBOURHOOD[readings.ndim]
    around = scipy.ndimage.uniform_filter(capped, width, mode="constant").ravel()
    own = capped.ravel()
    seen = measured.ravel()
    total = np.zeros(GROUPS * (BRIGHT + 1))
    for part in chunks(own.size, 1 << 18):
        # Leaving the pixel itself out keeps its count Poisson within its group.
        neighbours = np.rint(around[part] * width**readings.ndim - own[part])
        group = np.clip(np.frexp(neighbours)[1], 0, GROUPS - 1)  # The binary exponent.
        cell = group * (BRIGHT + 1) + own[part].astype(int)
        total += np.bincount(cell[seen[part]], minlength=total.size)
    return total.reshape(GROUPS, -1)


def _fit_means(histograms: Array, chance: Array) -> Array:
    """Fit each group's distribution over `MEANS` by expectation-maximisation.

    The fit starts from the gamma law with the histogram's moments. That is the exponential law of
    speckle, or a narrower one where a speckle spans many pixels.
    """
    shares = histograms / histograms.sum(axis=1, keepdims=True)
    mean = shares @ OUTCOMES[:BRIGHT, None]
    square = shares @ OUTCOMES[:BRIGHT, None] ** 2
    error = mean * np.sqrt((2 + 4 * mean) / histograms.sum(axis=1, keepdims=True))
    least = np.minimum(mean**2 / NARROWEST, EVIDENT * error)
    shape = (mean**2 / np.maximum(square - mean**2 - mean, least)).clip(1)
    scaled = MEANS / mean
    weights = (scaled * np.exp(1 - scaled)) ** shape + 1e-12
    for _ in range(FITTING_STEPS):
        weights = weights * ((shares / (weights @ chance + 1e-300)) @ chance.T)
    return weights
