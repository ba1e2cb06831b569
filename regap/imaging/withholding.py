"""Free likelihood: ranking results by pixels that none of them was fitted to.

After Favre-Nicolin, Leake and Chushkin (2020).
"""

import dataclasses

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern

SHARE = 0.05
RADIUS = 3
"""An island must be wider than a speckle, or its neighbours would give it away."""


def choose_withheld(pattern: Pattern, real: bool, rng: np.random.Generator) -> Array:
    """Islands over about 5% of the measured pixels, none near the origin."""
    grid = pattern.shape
    radius = min(RADIUS, min(grid) // 16)
    island = sum(k**2 for k in np.ix_(*[np.arange(-radius, radius + 1)] * len(grid))) <= radius**2
    count = SHARE * pattern.measured.size / np.sum(island) / (2 if real else 1)
    seeds = rng.integers(0, grid, (max(1, round(count)), len(grid)))
    offsets = seeds - np.array(grid) // 2
    seeds = seeds[np.linalg.norm(offsets / grid, axis=1) > 0.05 + radius / min(grid)]
    if real:
        # A Friedel mate would give the pixel away too.
        seeds = np.concatenate([seeds, (2 * (np.array(grid) // 2) - seeds) % grid])
    withheld = np.zeros(grid, bool)
    for step in np.argwhere(island) - radius:
        withheld[tuple(((seeds + step) % grid).T)] = True
    return withheld & pattern.measured


def without(pattern: Pattern, withheld: Array) -> Pattern:
    measured = pattern.measured & ~withheld
    return dataclasses.replace(pattern, intensity=pattern.intensity * measured, measured=measured)


def free_score(point: Array, pattern: Pattern, withheld: Array) -> float:
    """The mean of b log(b/z) + z − b over the withheld pixels."""
    spectrum = scipy.fft.fftn(point, pattern.shape)
    pixels = np.nonzero(withheld)
    unshifted = tuple((k - n // 2) % n for k, n in zip(pixels, pattern.shape, strict=True))
    fitted = np.abs(spectrum[unshifted]).astype(float) ** 2
    return float(scipy.special.kl_div(pattern.intensity[pixels], fitted + 1e-300).mean())
