"""A point of C with its fit, the score that ranks such points, and the distance between two."""

from typing import NamedTuple

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.alignment import disagreement
from regap.imaging.support import SupportSet

ALIKE = 0.25
"""The aligned distance under which two objects look the same."""
AS_GOOD = 1.01
"""Scores within this factor do not tell objects apart."""
SIZE_POWER = 1.5
"""A wrong object's misfit falls about as 1 / its size, so the power that charges for it is more."""
TIGHTEST = 0.2
"""Of the usual size. Less earns no credit, or a support that collapsed to a dot would win."""


class Candidate(NamedTuple):
    support: SupportSet
    point: Array
    divergence: float

    def whole(self) -> Array:
        return self.support.embed(self.point)

    def point_on(self, support: SupportSet) -> Array:
        return support.project(self.whole()[support.window]).copy()


class Scoring(NamedTuple):
    """Ranks candidates whose supports differ. A loose support fits anything, so it pays."""

    level: float
    """The divergence that noise explains."""
    measured: int
    usual_size: float
    """Of a support, as a share of the grid."""

    def __call__(self, candidate: Candidate) -> float:
        """min(d, level) + 2 · gain + max(d − level, 0) · (size / usual size)^1.5. Lower is better.

        The first two terms are Akaike's criterion.
        """
        excess = max(candidate.divergence - self.level, 0)
        looseness = max(candidate.support.share / self.usual_size, TIGHTEST)
        fitted = candidate.divergence - excess
        return fitted + 2 * self.gain(candidate) + excess * looseness**SIZE_POWER

    def gain(self, candidate: Candidate) -> float:
        """What this many free values take off the divergence by fitting noise."""
        return self.level * candidate.support.values / self.measured


def distance(first: Candidate, second: Candidate, seen: tuple[int, ...]) -> float:
    """The aligned relative distance, over the frequencies that a detector of shape `seen` has."""
    return disagreement(first.point, second.point, np.divide(seen, first.support.grid))


def typical(point: Array) -> float:
    """Σ|x|² / Σ|x|: the object's usual modulus, however much emptiness surrounds it."""
    size = np.abs(point)
    total = float(size.sum())
    return norm(size) ** 2 / total if total else 0.0
