"""Whether a frame holds an object at all. Any background is fitted by some blob, and twice."""

import numpy as np

from regap.arrays import norm
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import recentred
from regap.instrument.noise import Noise
from regap.search.findings import Findings

FEWEST_PIXELS = 3
"""An image with its light in fewer pixels is a point, whose pattern is an even floor."""
SAMPLED_PIXELS, STEPS_OF_A_RAY = 1 << 14, 32
BEYOND_NOISE = 2
"""Fringes must explain this many times what the object's values would take up of mere noise."""
NO_OBJECT = (
    "The pattern shows no fringes or speckles, so it may hold only background or the direct beam. "
    "Check that the beam hit the sample, and that the file is not a dark frame."
)


def shows_an_object(found: Findings, pattern: Pattern, noise: Noise) -> bool:
    """Tell whether the fitted pattern has fringes, and so rises somewhere on its way outwards."""
    support, point = found.best.support, found.best.point
    power = np.square(np.abs(point) / (norm(point) or 1), dtype=float)
    finer = np.prod(support.grid) / pattern.intensity.size
    if np.square(power).sum() * FEWEST_PIXELS * finer > 1 or not power.any():
        return False
    sharp = found.model.keeping(lambda term: term.shifts or term.refines)
    moduli = np.sqrt(recentred(sharp.expected(point, 1, pattern.intensity.dtype), pattern.shape))
    moduli[~pattern.measured] = np.inf

    # Most of the light lies near the origin, so pixels are drawn by their modulus.
    chances = np.where(pattern.measured, moduli, 0).ravel().cumsum(dtype=float)
    drawn = np.searchsorted(
        chances, (np.arange(SAMPLED_PIXELS) + 0.5) / SAMPLED_PIXELS * chances[-1]
    )
    own, middle = moduli.flat[drawn].astype(float), np.array(pattern.shape)[:, None] // 2
    rays, lowest = np.array(np.unravel_index(drawn, pattern.shape)) - middle, own
    for share in np.arange(STEPS_OF_A_RAY) / STEPS_OF_A_RAY:
        lowest = np.minimum(lowest, moduli[tuple(middle + np.rint(share * rays).astype(int))])
    rises = (own**2 - lowest**2) ** 2 / noise.variance(own**2 + noise.photon)
    chi_squared = np.mean(rises / own) * chances[-1]
    return bool(chi_squared > BEYOND_NOISE * support.values)
