"""Sharing each pixel between two halves, so that their noise is independent."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from regap.arrays import Array, chunks
from regap.imaging.pattern import Pattern


def first_half(
    pattern: Pattern, share: Callable[[Array, Generator], Array], rng: Generator
) -> Array:
    """Twice the intensity that goes to one half. `share` draws it from what was recorded."""
    first = np.zeros(pattern.shape, pattern.intensity.dtype)
    intensity, recorded = pattern.intensity.ravel(), pattern.recorded().ravel()
    for part in chunks(first.size, 1 << 18):
        lit = np.flatnonzero(recorded[part]) + part.start
        values = recorded[lit].astype(float)
        first.flat[lit] = intensity[lit] / values * 2 * share(values, rng)
    return first


def binomial_split(photon: float, values: Array, rng: Generator) -> Array:
    """Each photon goes to either half with a chance of ½."""
    photons = np.rint(values / photon).clip(1, 2**53)
    return values / photons * rng.binomial(photons.astype(np.int64), 0.5)


def beta_split(variance: Callable[[Array], Array], values: Array, rng: Generator) -> Array:
    """Other values b are shared by a beta law, so that the halves are non-negative and unbiased.

    With α = (b²/v − 1)/2 it adds the variance v to each half, once that is doubled.
    """
    spread = np.maximum(variance(values) / values / values, 1e-15)
    alpha = np.maximum((1 / spread - 1) / 2, 0.01)
    return values * rng.beta(alpha, alpha)


def normal_split(
    pattern: Pattern, variance: Callable[[Array, Array | None], Array], rng: Generator
) -> list[Pattern]:
    """Readings of either sign, plus and minus a normal number of their own variance."""
    spread = np.sqrt(variance(pattern.intensity.astype(float), pattern.weight)) * pattern.measured
    change = rng.normal(0, spread).astype(pattern.intensity.dtype)
    room = pattern.readings - math.sqrt(2) * float(pattern.readings.min())
    halves = (pattern.readings + each.clip(-room, room) for each in (change, -change))
    plain = replace(pattern, counts=False, pristine=None)
    return [replace(plain, intensity=half.clip(0), signed=half) for half in halves]
