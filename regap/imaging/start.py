"""The first point of a run."""

import math

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.modulus import ModulusSet
from regap.imaging.support import SupportSet


def random_start(support: SupportSet, modulus: ModulusSet, rng: np.random.Generator) -> Array:
    """Uniform on the support, with uniform phases for a complex object."""
    values: Array = 1 - rng.random(support.inside.shape)
    if not modulus.real:
        values = values * np.exp(2j * np.pi * rng.random(values.shape))
    return _with_energy(values, support, modulus)


def flat_start(support: SupportSet, modulus: ModulusSet) -> Array:
    return _with_energy(np.ones(support.inside.shape), support, modulus)


def given_start(start: Array, support: SupportSet, modulus: ModulusSet) -> Array:
    """Projected on C, and not rescaled."""
    return support.project(start[support.window]).astype(modulus.dtype)


def _with_energy(values: Array, support: SupportSet, modulus: ModulusSet) -> Array:
    """By Parseval's theorem, ‖x‖² = Σb / n."""
    point = support.project(values)
    goal = math.sqrt(modulus.pattern.intensity.mean(dtype=float))
    return (point * (goal / norm(point))).astype(modulus.dtype)
