"""A point of C with its fit, the score that ranks such points, and the distance between two."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.imaging.alignment import disagreement
from regap.imaging.support import SupportSet

ALIKE = 0.25
"""Two objects look the same if their aligned relative distance is under this."""
AS_GOOD = 1.01
"""Scores within this factor do not tell objects apart."""
SIZE_POWER = 1.5
"""A score charges for the support's size to this power. It exceeds 1, since a wrong object's misfit
falls about as 1 / its size."""
TIGHTEST = 0.2
"""A support under this share of the usual size earns no further credit. Otherwise one that had
collapsed to a dot would win."""


class Candidate(NamedTuple):
    """An object on its support, with measures of its fit that are infinite until it is scored."""

    support: SupportSet
    point: Array
    """The object's values on the support's bounding box."""
    divergence: float = math.inf
    misfit: float = math.inf
    """The divergence over the level to aim for."""
    score: float = math.inf
    """What ranks candidates; lower is better. It is in units of the level, so that scores on half
    and on all of the counts can be compared."""

    @property
    def fits(self) -> bool:
        """The object fits if its divergence is under the level to aim for."""
        return self.misfit < 1

    def whole(self) -> Array:
        """Give the object on the whole grid."""
        return self.support.embed(self.point)

    def point_on(self, support: SupportSet) -> Array:
        """Give a copy of the object, projected onto another support of the same grid."""
        return support.project(self.whole()[support.window]).copy()


class Scoring(NamedTuple):
    """The rule that ranks candidates. It charges for a loose support, which would fit anything."""

    level: float
    """The divergence to aim for: the one that noise explains, or a given ε."""
    measured: int
    """The number of measured pixels."""
    usual_size: float
    """The size that a support is expected to have, as a share of the grid."""
    by_divergence: bool = False
    """Whether the support costs nothing, as in a run where the first fit will do."""

    def __call__(self, support: SupportSet, point: Array, divergence: float) -> Candidate:
        """Give the candidate for a point of divergence d, with its misfit and its score.

        The score is min(d, level) + 2 · gain + max(d − level, 0) · (size / usual size)^1.5, over
        the level. The gain is what so many free values take off d by fitting noise, so the first
        two terms are Akaike's criterion.
        """
        if self.by_divergence:
            score = divergence
        else:
            excess = max(divergence - self.level, 0)
            gain = self.level * support.values / self.measured
            looseness = max(support.share / self.usual_size, TIGHTEST)
            score = divergence - excess + 2 * gain + excess * looseness**SIZE_POWER
        misfit = divergence / self.level if self.level else math.inf
        return Candidate(support, point, divergence, misfit, score / (self.level or 1))


def better(*candidates: Candidate) -> Candidate:
    """Give the candidate with the lowest score, or the first of several that tie."""
    return min(candidates, key=lambda each: each.score)


def distance(first: Candidate, second: Candidate, seen: tuple[int, ...]) -> float:
    """Give the aligned relative distance, over the frequencies of a detector of shape `seen`."""
    return disagreement(first.point, second.point, np.divide(seen, first.support.grid))
