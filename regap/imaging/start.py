"""The first point of a run."""

import math
from typing import Any, Protocol

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet


class Data(Protocol):
    """What a start needs of a modulus set."""

    @property
    def pattern(self) -> Pattern: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...


def random_start(support: SupportSet, modulus: Data, rng: np.random.Generator) -> Array:
    """Uniform on the support, with uniform phases for a complex object."""
    values: Array = 1 - rng.random(support.inside.shape)
    if support.kind == "complex":
        values = values * np.exp(2j * np.pi * rng.random(values.shape))
    return _with_energy(values, support, modulus)


def flat_start(support: SupportSet, modulus: Data) -> Array:
    return _with_energy(np.ones(support.inside.shape), support, modulus)


def given_start(start: Array, support: SupportSet, modulus: Data) -> Array:
    """Projected on C, and not rescaled."""
    return support.project(start[support.window]).astype(modulus.dtype)


def _with_energy(values: Array, support: SupportSet, modulus: Data) -> Array:
    """By Parseval's theorem, ‖x‖² = Σb / n."""
    point = support.project(values)
    goal = math.sqrt(modulus.pattern.intensity.mean(dtype=float))
    return (point * (goal / norm(point))).astype(modulus.dtype)
