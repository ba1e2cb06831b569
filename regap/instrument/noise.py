"""`--epsilon auto`: the divergence of the true object from the data, judged from the data alone."""

from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.feasibility.divergences import EUCLIDEAN, Divergence
from regap.imaging.pattern import Pattern
from regap.instrument.counting import counting_level
from regap.instrument.redundancy import friedel_level, oversampling_level

SHORT_FILTER, LONG_FILTER = 13, 21
FINEST_NOISE = 1e-6
"""The relative error of the moduli that is assumed at least, as single precision needs."""


class NoiseLevel(NamedTuple):
    value: float
    source: str
    """Completes "The noise level comes from …"."""


def noise_level(pattern: Pattern, divergence: Divergence, real: bool) -> NoiseLevel:
    pairs = friedel_level(pattern, divergence) if real else None
    photon = photon_value(pattern)
    if photon is not None:
        counts = pattern.intensity if photon == 1 else pattern.intensity / photon
        level = counting_level(counts, pattern.measured, divergence)
        level *= photon ** (divergence.degree / 2)
        # A camera's whole numbers need not be photons, but only white noise can show that:
        # Friedel pairs also differ through absorption or a poor centre.
        # The filter takes every pixel for Gaussian, which is ½ a pixel however sparse the counts.
        dense = max(level, photon * np.count_nonzero(pattern.measured) / 2)
        if (pairs is not None and pairs < 2 * level) or not _whiter(pattern, divergence, 3 * dense):
            unit = "" if photon == 1 else f", with {photon:.4g} units for a photon"
            return NoiseLevel(level, f"Poisson statistics{unit}")

    energy = pattern.intensity.sum(dtype=float)
    scale = float(pattern.intensity.max()) if divergence is EUCLIDEAN else 1.0
    least = NoiseLevel(2 * FINEST_NOISE**2 * float(energy) * scale, "rounding alone")
    if pairs is not None:
        return max(least, NoiseLevel(pairs, "the differences between Friedel pairs"))
    for taps in (LONG_FILTER, SHORT_FILTER, 7):
        if (corner := oversampling_level(pattern, divergence, taps)) is not None:
            return max(least, NoiseLevel(corner, "the part of the pattern beyond its band limit"))
    return least


def _whiter(pattern: Pattern, divergence: Divergence, level: float) -> bool:
    """Whether the data hold more white noise than `level`. Leaking signal falls with the filter."""
    short = oversampling_level(pattern, divergence, SHORT_FILTER)
    if short is None or short < level:
        return False
    long = oversampling_level(pattern, divergence, LONG_FILTER)
    return long is not None and long > max(level, 0.6 * short)


def photon_value(pattern: Pattern) -> float | None:
    """What one photon reads, if the values show it: as a common factor, or as a lowest cluster."""
    values = pattern.intensity.ravel()[:: 1 + 2 * (pattern.intensity.size >> 20)]
    lit: Array = np.sort(values[values > 0].astype(float))
    if not lit.size:
        return 1.0 if pattern.counts else None
    if pattern.counts and lit[-1] < 2**53:
        common = float(np.gcd.reduce(lit.astype(np.int64)))
        if common > 1 or lit[0] == 1:
            return common
    levels = np.unique(lit[: max(2, lit.size // 2)])
    step = np.diff(levels, prepend=0).min()
    multiples = levels[:200] / step
    if len(levels) < lit.size / 4 and abs(multiples - np.rint(multiples)).max() < 0.02:
        return float(levels[0] / np.rint(multiples[0]))
    # After a flat field, sparse counts still keep clear of zero.
    lowest = lit[lit < 1.6 * lit[lit.size // 50]]
    if (
        lit.size < 0.9 * values.size
        and lowest.size > lit.size / 8
        and lit[0] > np.median(lowest) / 4
    ):
        return float(np.median(lowest))
    return 1.0 if pattern.counts else None
