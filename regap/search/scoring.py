"""How well the outcome of a hypothesis accounts for the recorded pixels, and what it costs."""

import math
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import mates, slabs
from regap.instrument.brightness import Bright, likely_mean
from regap.instrument.noise import Noise
from regap.search.candidate import SIZE_POWER
from regap.search.findings import Findings
from regap.search.grids import Measurement

BEYOND_CHANCE = 3
"""A statistic is beyond chance if it exceeds that of noise by so many standard deviations."""
NOISE_KNOWN_TO = 0.1
"""The share by which an estimate of the noise may be too low."""
NEGLIGIBLE = 2e-3
"""A relative error of the moduli that no rival is worth trying for, however small the noise is."""
FAINT_STRUCTURE = 0.003
"""Structure in the residual is no matter if it is under this share of the noise."""
TERM_CHARGE = 1.25
"""A term that only covers for a wrong object lowers the excess by less than this factor."""
AS_WELL = 0.5
"""A rival fits about as well if its charged excess is at most this share larger."""


class Score(NamedTuple):
    """How well an image accounts for the measured pixels.

    The sums over pixels are in units of their noise, so noise alone adds about 1 for each.
    """

    deviance: float
    """Twice the negative logarithm of the likelihood."""
    excess: float
    """The part of the deviance that is not noise."""
    lit: float
    """The deviance that noise alone would give, which is the number of pixels that hold light."""
    is_noise: bool
    """Whether the residual is as small and as white as noise, so that no rival can do better."""
    values: float
    """How many real numbers the object has, as far as these pixels resolve them."""
    terms: int
    """How many terms were fitted. Finer pixels count twice, since they improve any poor fit."""
    measured: int
    """How many pixels were not masked."""
    missed: float
    """The excess as a relative error of the moduli."""
    odd: float
    """The share of the excess that differs between Friedel mates."""

    @classmethod
    def of(cls, data: Measurement, found: Findings, unit: Noise, threads: int = 1) -> Self:
        """Score the best object of these findings, under their model.

        The deviance is in terms of the noise `unit`, which must be the same for all frames.
        """
        assert data.noise is not None
        pattern = data.pattern
        model = found.model
        expected = model.expected(found.best.point, threads, pattern.intensity.dtype)
        light = float(pattern.intensity.sum(dtype=float))
        least_photon = 4 * NEGLIGIBLE**2 * light / pattern.intensity.size
        noise = data.noise.at_least(least_photon)
        unit = unit.at_least(least_photon)
        offset = max(unit.read**2 / unit.photon, unit.photon / 2, pattern.least_offset)
        deviance, residual, variance = _compare_pixels(pattern, expected, noise, offset)
        deviance /= unit.photon

        squares = _dot(residual, residual)
        lit = max(float(variance.sum(dtype=float)), 1)
        shared, chance = _shared_by_neighbours(residual)
        shared -= pattern.noise_correlation * lit
        bright = Bright.of(pattern, expected, noise)
        is_small = squares / lit < _limit(lit)
        is_white = shared < BEYOND_CHANCE * chance + FAINT_STRUCTURE * lit
        is_noise = is_small and bright.misfit(expected) < _limit(bright.places.size) and is_white
        excess_share = max(squares - lit, shared, 0) / squares if squares else 0.0
        excess = excess_share * deviance
        return cls(
            deviance=deviance,
            excess=excess,
            lit=lit,
            is_noise=is_noise,
            values=found.best.support.values * pattern.intensity.size / math.prod(model.grid),
            terms=sum(2 if term.refines else 1 for term in model.terms if not term.is_given),
            measured=data.pixels,
            missed=math.sqrt(excess * unit.photon / (4 * light)),
            odd=(1 - _dot(residual, mates(residual)) / max(squares - lit, 1)) / 2,
        )

    def charged(self, looseness: float, recorded: int) -> float:
        """Give what ranks hypotheses; lower is better.

        Each free value costs what Akaike's criterion asks. So does each of the `recorded` pixels
        that was masked, since a mask fits it exactly. A fit that leaves more than noise gains from
        any freedom, whether that is real or not. So the excess is multiplied for the object's
        values, as in the score of a restart, and for each term.
        """
        free = 2 * (self.values + recorded - self.measured) / self.lit
        freedom = looseness**SIZE_POWER * TERM_CHARGE**self.terms
        return (self.deviance - self.excess) * (1 + free) + self.excess * freedom

    @property
    def misfit(self) -> float:
        """The misfit is the deviance over the part of it that is noise, so 1 at best."""
        return self.deviance / max(self.deviance - self.excess, 1e-12 * self.deviance, 1e-300)

    def tolerance(self) -> float:
        """Give the difference between two charged scores that tells neither to be the right one."""
        return AS_WELL * self.excess + self.values


def _compare_pixels(
    pattern: Pattern, expected: Array, noise: Noise, offset: float
) -> tuple[float, Array, Array]:
    """Give the Poisson deviance, each pixel's residual, and the variance that noise gives that.

    The deviance is in the units of the readings, with `offset` added to both intensities. A
    residual is in standard deviations, with half a photon added so that dark pixels have one.
    Working slab by slab keeps the arrays in double precision small.
    """
    residual, variance = np.empty((2, *pattern.shape), np.float32)
    deviance = 0.0
    for part in map(itemgetter, slabs(residual)):
        read = part(pattern.readings).astype(float)
        fitted = part(expected).astype(float)
        seen = part(pattern.measured)
        weight = pattern.weights(part)
        terms = scipy.special.kl_div(read + offset, fitted + offset) * seen
        deviance += 2 * float(np.sum(terms if weight is None else terms * weight))
        # A picture's zeros say only that the light was under its step.
        read = np.where((read == 0) & (fitted < noise.step), fitted, read)
        mean = likely_mean(read.clip(0), fitted, noise, weight)
        spread = noise.variance(mean + noise.photon / 2, weight)
        part(residual)[...] = (read - fitted) * seen / np.sqrt(spread)
        part(variance)[...] = noise.variance(fitted, weight) * seen / spread
    return deviance, residual, variance


def _limit(pixels: float) -> float:
    """Give the largest mean of so many squared residuals that noise explains."""
    return 1 + NOISE_KNOWN_TO + BEYOND_CHANCE * math.sqrt(2 / pixels)


def _shared_by_neighbours(residual: Array) -> tuple[float, float]:
    """Give the sum of the products of neighbours, and its standard deviation for white noise.

    The misfit of a wrong model is as smooth as the pattern, so this shows it without the size of
    the noise having to be known.
    """
    shared = variance = 0.0
    for axis in range(residual.ndim):
        lines = residual.swapaxes(0, axis)
        products = lines[1:] * lines[:-1]
        shared += float(products.sum(dtype=float))
        variance += _dot(products, products)
    return shared / residual.ndim, math.sqrt(variance) / residual.ndim + 1e-30


def _dot(first: Array, second: Array) -> float:
    """Give the sum of the products in double precision, without a copy of either array."""
    axes = range(first.ndim)
    return float(np.einsum(first, axes, second, axes, [], dtype=float))
