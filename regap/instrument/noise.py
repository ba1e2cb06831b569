"""The noise of a pattern, judged from the data alone."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, chunks, inner
from regap.feasibility.divergences import EUCLIDEAN, KL, Divergence
from regap.imaging.pattern import Pattern
from regap.instrument.counting import counting_level
from regap.instrument.redundancy import friedel_level, oversampling_level

SHORT_FILTER, LONG_FILTER = 13, 21
FINEST_NOISE = 1e-6
"""The relative error of the moduli that is assumed at least, as single precision needs."""


@dataclass(frozen=True)
class Noise:
    """What was recorded, intensity · weight, has the variance photon · mean."""

    source: str
    """Completes "The noise level comes from …"."""
    photon: float
    counted: bool = False
    """Whether the recorded values are Poisson counts, times `photon`."""

    def variance(self, mean: Array, weight: Array | None = None) -> Array:
        """Of a pixel of the intensity; `weight` is the pattern's."""
        return self.photon * mean / (1 if weight is None else weight)

    def level(self, pattern: Pattern, divergence: Divergence, model_error: float = 0.0) -> float:
        """The expected divergence of what was recorded from its mean.

        A relative error σ of the model adds σ² · mean² to each pixel's variance.
        """
        recorded = pattern.recorded()
        if self.counted:
            counts = recorded if self.photon == 1 else recorded / self.photon
            level = counting_level(counts, pattern.measured, divergence)
            level *= self.photon ** (divergence.degree / 2)
        elif divergence is EUCLIDEAN:
            level = self.photon * float(recorded.sum(dtype=float)) / 2
        else:
            level = self.photon * np.count_nonzero(pattern.measured) / 2
        return level + model_error**2 * _sensitivity(recorded, divergence)

    def model_error(self, pattern: Pattern, divergence: Divergence, value: float) -> float:
        """The least σ at which the level reaches `value`."""
        excess = max(value - self.level(pattern, divergence), 0)
        return math.sqrt(excess / _sensitivity(pattern.recorded(), divergence))

    def halved(self) -> "Noise":
        """The noise of each pattern that `split` gives."""
        return dataclasses.replace(self, photon=2 * self.photon)

    def split(self, pattern: Pattern, rng: np.random.Generator) -> tuple[Pattern, Pattern]:
        """Two independent measurements of half the dose, each scaled to the full intensity.

        Counts are dealt out photon by photon. Other values b are shared by a beta law that adds
        the variance v to each half, so they stay non-negative and unbiased: α = (b²/v − 1)/2.
        """
        first = np.zeros(pattern.shape, pattern.intensity.dtype)
        intensity, recorded = pattern.intensity.ravel(), pattern.recorded().ravel()
        for part in chunks(first.size, 1 << 18):
            lit = np.flatnonzero(recorded[part]) + part.start
            values = recorded[lit].astype(float)
            if self.counted:
                photons = np.rint(values / self.photon).clip(1)
                dealt = rng.binomial(photons.astype(np.int64), 0.5)
                first.flat[lit] = intensity[lit] / photons * 2 * dealt
            else:
                alpha = np.maximum((values / self.variance(values) * values - 1) / 2, 0.01)
                first.flat[lit] = 2 * intensity[lit] * rng.beta(alpha, alpha)
        second = np.maximum(2 * pattern.intensity - first, 0)
        return (
            dataclasses.replace(pattern, intensity=first, counts=pattern.counts and self.counted),
            dataclasses.replace(pattern, intensity=second, counts=pattern.counts and self.counted),
        )


def _sensitivity(recorded: Array, divergence: Divergence) -> float:
    """What σ = 1 adds to the level: a term is variance / 2·mean, or variance / 2 if `euclidean`."""
    if divergence is not EUCLIDEAN:
        return float(recorded.sum(dtype=float)) / 2
    parts = (recorded.ravel()[part].astype(float) for part in chunks(recorded.size))
    return sum(inner(part, part) for part in parts) / 2


def estimate_noise(pattern: Pattern, real: bool) -> Noise:
    """`real` says that the object is taken to be real."""
    pattern = dataclasses.replace(pattern, intensity=pattern.recorded(), weight=None)
    level, source = noise_level(pattern, KL, real)
    if source.startswith("Poisson"):
        return Noise(source, photon_value(pattern) or 1.0, counted=True)
    return Noise(source, 2 * level / np.count_nonzero(pattern.measured))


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
