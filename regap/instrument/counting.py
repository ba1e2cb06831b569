"""The divergence that photon counting alone explains."""

import numpy as np
import scipy

from regap.arrays import Array, chunks
from regap.feasibility.divergences import EUCLIDEAN, Divergence

BRIGHT = 100
"""From this count up, a pixel's expected term is ½ to within 1%."""
MEANS = np.geomspace(1e-5, 1.5 * BRIGHT, 96)
NEIGHBOURHOOD = {1: 25, 2: 5, 3: 3}
GROUPS = 14


def counting_level(counts: Array, measured: Array, divergence: Divergence) -> float:
    """Σ E f(μ; b) over the measured pixels, for b ~ Poisson(μ) and the unknown true μ.

    A sparse pixel says little of its own μ, so this is empirical Bayes. Pixels are grouped by the
    photons around them, and each group's distribution of μ is fitted to its histogram of counts.
    """
    if divergence is EUCLIDEAN:
        return float(counts.sum(dtype=float)) / 2
    possible = np.arange(3 * BRIGHT, dtype=float)
    means, outcomes = np.meshgrid(MEANS, possible, indexing="ij")
    chance = np.exp(outcomes * np.log(means) - means - scipy.special.gammaln(outcomes + 1))
    expected = (chance * divergence.term(np.sqrt(means), np.sqrt(outcomes))).sum(axis=1)

    histograms = _histograms(counts, measured)
    level = histograms[:, BRIGHT].sum() / 2
    for histogram in histograms[:, :BRIGHT]:
        if histogram[1:].any():
            level += histogram.sum() * (_fit_means(histogram, chance[:, :BRIGHT]) * expected).sum()
    return float(level)


def _histograms(counts: Array, measured: Array) -> Array:
    """How many pixels of each group hold each count, the bright ones together."""
    capped = np.rint(np.minimum(counts, BRIGHT), dtype=np.float32)
    width = NEIGHBOURHOOD[counts.ndim]
    around = scipy.ndimage.uniform_filter(capped, width, mode="constant").ravel()
    own, seen = capped.ravel(), measured.ravel()
    total = np.zeros(GROUPS * (BRIGHT + 1))
    for part in chunks(own.size, 1 << 18):
        # Leaving the pixel itself out keeps its count Poisson within its group.
        neighbours = np.rint(around[part] * width**counts.ndim - own[part])
        group = np.clip(np.frexp(neighbours)[1], 0, GROUPS - 1)
        cell = group * (BRIGHT + 1) + own[part].astype(int)
        total += np.bincount(cell[seen[part]], minlength=total.size)
    return total.reshape(GROUPS, -1)


def _fit_means(histogram: Array, chance: Array) -> Array:
    """Weights on MEANS by expectation-maximisation, from the exponential law of speckle."""
    share = histogram / histogram.sum()
    scaled = MEANS / (share * np.arange(share.size)).sum()
    weights = scaled * np.exp(-scaled) + 1e-12
    for _ in range(20):
        predicted = np.einsum("m,mb->b", weights, chance)
        weights = weights * np.einsum("mb,b->m", chance, share / predicted)
    return weights
