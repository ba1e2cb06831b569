"""What a search has found so far. Nothing here is ever changed in place."""

import math
from typing import NamedTuple

from regap.arrays import Array
from regap.instrument.model import Model
from regap.search.candidate import ALIKE, Candidate, better

NEARLY_RIGHT = 0.5
"""Halves that are nearer than this have the outline of one object."""
SPARSE = 1.5
"""Halves of sparse counts differ by up to this many times what `from_noise` expects."""
BEHIND = 1.05
"""A half whose score is this many times the other's has not found the same object."""


class Halves(NamedTuple):
    """The best object from each half of the counts."""

    found: tuple[Candidate, ...]
    apart: float = math.inf
    """The aligned relative distance between the two."""
    from_noise: float = 0.0
    """The distance that their residuals would account for, if those were all noise."""

    @property
    def alike(self) -> bool:
        """The halves are alike if they show the same object, as far as their counts let them."""
        return self.apart < max(ALIKE, min(SPARSE * self.from_noise, NEARLY_RIGHT))

    @property
    def lead(self) -> float:
        """The lead of the better half is the other's score over its own, so at least 1."""
        low, high = sorted(each.score for each in self.found)
        return high / low if low else math.inf

    @property
    def agree(self) -> bool:
        """The halves agree if they are alike, and neither scores clearly worse."""
        return self.alike and self.lead <= BEHIND

    @property
    def within_noise(self) -> bool:
        """The halves are within noise if no further restart could bring them closer."""
        return self.apart < min(self.from_noise, ALIKE)


class Findings(NamedTuple):
    """The objects of a search on one grid, and the model under which they are scored."""

    model: Model
    best: Candidate
    """The object for all the counts. At first it is the start, which has no score yet."""
    halves: Halves | None = None
    is_given: bool = False
    """Whether `best` stems from the user's start, in which the halves had no part."""
    rounds: int = 0
    """How many rounds of restarts have led here. Each round has its own random numbers."""
    is_cut_short: bool = False
    """Whether the budget ended the rounds, and not the search's own rule."""
    ambiguity: Array | float = 0.0
    """The distance between two objects that fitted the same counts as well as each other. An array
    gives it for each of the `RIVAL_PERIODS`."""

    @property
    def has_an_object(self) -> bool:
        """Whether there is more than a random start, so that the instrument can be fitted."""
        return self.rounds > 0 or self.is_given

    @property
    def searched(self) -> tuple[Candidate, ...]:
        """The objects that the rounds try to improve: the two halves, or else the best one."""
        return self.halves.found if self.halves else (self.best,)

    @property
    def leader(self) -> Candidate:
        """The object with the lowest score, whichever counts it came from."""
        return better(self.best, *self.searched)
