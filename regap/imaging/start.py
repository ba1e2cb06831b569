"""The first point of a run."""

import math

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet


def random_start(
    support: SupportSet, pattern: Pattern, dtype: np.dtype, rng: np.random.Generator
) -> Array:
    """Give a start with uniformly random moduli on the support, scaled to the pattern's energy.

    A complex object gets the illumination's phases, or uniformly random ones.
    """
    values: Array = 1 - rng.random(support.inside.shape)
    if support.light and support.light.kind != "phase":
        values = values * support.light.values[support.window]
    elif pattern.illumination is not None and support.is_freely_complex:
        values = values * pattern.illumination[support.window]
    elif support.kind == "complex":
        values = values * np.exp(2j * np.pi * rng.random(values.shape))
    return _with_energy(support.project(values), pattern).astype(dtype)


def flat_start(support: SupportSet, pattern: Pattern, dtype: np.dtype) -> Array:
    """Give a start of uniform transmission on the support, scaled to the pattern's energy."""
    if support.light:
        values = support.light.values[support.window]
    else:
        values = np.ones(support.inside.shape)
    return _with_energy(support.project(values), pattern).astype(dtype)


def _with_energy(point: Array, pattern: Pattern) -> Array:
    """Scale the point to the norm that Parseval's theorem demands: ‖x‖² = Σb / n."""
    return point * (math.sqrt(pattern.intensity.mean(dtype=float)) / norm(point))
