"""A point of C with its fit, the score that ranks such points, and the distance between two."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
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
    divergence: float = math.inf
    misfit: float = math.inf
    """The divergence over the level to aim for."""
    score: float = math.inf
    """In units of that level, so that those on half and on all of the counts can be compared."""

    @property
    def fits(self) -> bool:
        return self.misfit < 1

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
    by_divergence: bool = False
    """Where the first fit will do, the support costs nothing."""

    def __call__(self, support: SupportSet, point: Array, divergence: float) -> Candidate:
        """min(d, level) + 2 · gain + max(d − level, 0) · (size / usual size)^1.5. Lower is better.

        The gain is what so many free values take off d by fitting noise, so the first two terms
        are Akaike's criterion.
        """
        excess, gain = max(divergence - self.level, 0), self.level * support.values / self.measured
        looseness = max(support.share / self.usual_size, TIGHTEST)
        score = divergence - excess + 2 * gain + excess * looseness**SIZE_POWER
        score = divergence if self.by_divergence else score
        misfit = divergence / self.level if self.level else math.inf
        return Candidate(support, point, divergence, misfit, score / (self.level or 1))


def better(*candidates: Candidate) -> Candidate:
    """The first of those with the lowest score."""
    return min(candidates, key=lambda each: each.score)


def distance(first: Candidate, second: Candidate, seen: tuple[int, ...]) -> float:
    """The aligned relative distance, over the frequencies that a detector of shape `seen` has."""
    return disagreement(first.point, second.point, np.divide(seen, first.support.grid))
