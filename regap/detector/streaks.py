"""Thin ridges in a frame that their Friedel mates lack, as of a slit's flare or a bad column."""

import numpy as np
import scipy

from regap.arrays import SIGMA_OVER_MEDIAN, Array
from regap.detector.grid import photons
from regap.imaging.pixels import mates

LIT = 2
"""Photons in a pair of mates."""
RIM, CREST = 2, 6
"""Standard deviations: at a streak's rim, and somewhere in it."""
SURROUNDINGS, SHORTEST = 11, 10
"""Pixels."""
SLENDER = 2.5
"""Its length over its width."""
CONTRAST = 0.05
"""Bright mates may differ by this share, whatever their noise."""
MOST_TRIES = 8


def streaks(values: Array, trusted: Array, center: Array, unit: float) -> Array:
    """The strongest first, since each also casts a false one beside its mate."""
    found, tried = np.zeros((2, *values.shape), bool)
    for _ in range(MOST_TRIES):
        paired = trusted & ~found & mates(trusted & ~found, center)
        own = photons(values, paired, unit)
        excess = _excess(own, mates(own, center), paired) * ~tried
        if excess.max() < CREST:
            break
        labels = scipy.ndimage.label(excess > RIM)[0]
        ridge = labels == labels.flat[excess.argmax()]
        tried |= (wider := scipy.ndimage.binary_dilation(ridge, iterations=2))
        if _is_slender(np.argwhere(ridge)):
            # The mate of a shadow looks like a streak, but is as smooth as the pattern.
            sharpness = _ridges(np.sqrt(own), paired, SURROUNDINGS // 2)
            is_own = sharpness[ridge].sum() > -mates(sharpness, center)[ridge].sum()
            found |= wider if is_own else mates(wider, center)
    return found & trusted


def _excess(own: Array, other: Array, paired: Array) -> Array:
    """The ridges of their difference, in standard deviations."""
    level = scipy.ndimage.uniform_filter(own + other, 3).clip(0)
    scores = (own - other) / np.sqrt(level + (CONTRAST * level) ** 2 + 1)
    ridges, lit = _ridges(scores, paired, SURROUNDINGS), paired & (level > LIT)
    # Noise alone gives a mean of nine pixels a third.
    return ridges / max(
        SIGMA_OVER_MEDIAN * float(np.median(abs(ridges[lit]))) if lit.any() else 0, 1 / 3
    )


def _ridges(values: Array, known: Array, surroundings: int) -> Array:
    near, far = (
        scipy.ndimage.uniform_filter(values, width)
        / scipy.ndimage.uniform_filter(known, width, np.float32).clip(0.1)
        for width in (3, surroundings)
    )
    return (near - far) * known


def _is_slender(pixels: Array) -> bool:
    if len(pixels) < SHORTEST:
        return False
    width, length = np.sqrt(12 * np.linalg.eigvalsh(np.cov(pixels.T)).clip(0) + 1)
    return bool(length > max(SHORTEST, SLENDER * width))
