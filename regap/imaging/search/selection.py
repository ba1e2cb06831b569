"""Which of several candidates to believe, and how far."""

import math
from dataclasses import dataclass, field

from regap.arrays import norm
from regap.imaging.alignment import disagreement
from regap.imaging.search.attempts import COLLAPSED
from regap.imaging.search.stages import Candidate, Stages

ALIKE, UNLIKE = 0.2, 0.4
"""Aligned errors under which two objects look the same, and over which they plainly do not."""
BEYOND_NOISE = 3
COMPARABLE_COST = 1.2


@dataclass
class Selection:
    stages: Stages
    epsilon: float
    found: list[Candidate] = field(default_factory=list)
    lineages: list[int] = field(default_factory=list)
    """For each candidate, the index of the independent try that it descends from."""
    _distances: dict[tuple[int, int], float] = field(default_factory=dict)

    def add(self, candidate: Candidate, independent: bool) -> None:
        """A candidate that is not independent was made from the best so far."""
        inherits = self.found and not independent
        self.lineages.append(self._lineage(self.best()) if inherits else len(self.found))
        self.found.append(candidate)

    def best(self) -> Candidate:
        """The cheapest or, among those that pass and cost or look much the same, the likeliest."""
        closest = min(each.divergence for each in self.found)
        sound = [each for each in self.found if each.divergence <= COLLAPSED * closest]
        cheapest = min(sound, key=lambda each: each.cost)
        return min(self._passing_like(cheapest), key=self._penalised, default=cheapest)

    def improves(self, new: Candidate, old: Candidate) -> bool:
        """Whether the gain is worth searching on for."""
        if new.divergence < self.epsilon:
            gain = self._penalised(old) - self._penalised(new)
            if old.divergence >= self.epsilon or gain > 0.003 * self.epsilon:
                return True
        return new.cost < 0.9 * old.cost

    def is_proven(self) -> bool:
        """Whether the best passes, and was found again to within its noise."""
        best = self.best()
        if best.divergence >= self.epsilon or self.is_contested():
            return False
        limit = self._noise_error(best)
        witnesses = [
            self._lineage(each) for each in self._passing() if self._distance(each, best) < limit
        ]
        # A repeat within one lineage is half a witness.
        votes = (len(witnesses) + len(set(witnesses))) / 2
        return votes >= (4 if self._passes_narrowly(best) else 2)

    def is_confirmed(self) -> bool:
        """Whether an independent try came to an object that looks like the best."""
        best = self.best()
        return any(
            self._lineage(each) != self._lineage(best) and self._distance(each, best) < ALIKE
            for each in self.found
            if each.cost < 2 * best.cost
        )

    def is_contested(self) -> bool:
        """Whether a plainly different object passes too, and nothing confirms the best."""
        best = self.best()
        rivalled = any(self._distance(each, best) > UNLIKE for each in self._passing())
        return rivalled and not self.is_confirmed()

    def is_doubtful(self) -> bool:
        """Whether the best passes, but so does an object that differs by far more than noise.

        Where no independent try passed at all, a narrow pass or a loose support is that sign.
        """
        best = self.best()
        if best.divergence >= self.epsilon or len(set(self.lineages)) < 3:
            return self.is_contested()
        distances = [
            self._distance(each, best)
            for each in self._passing()
            if self._lineage(each) != self._lineage(best)
        ]
        if not distances:
            return self._passes_narrowly(best) or best.is_loose
        return self.is_contested() or min(distances) > BEYOND_NOISE * self._noise_error(best)

    def peers(self) -> list[Candidate]:
        """The best and those that look like it and fit about as well."""
        best = self.best()
        if best.divergence >= self.epsilon:
            close = (each for each in self.found if each.cost < 1.5 * best.cost)
            return [each for each in close if self._distance(each, best) < UNLIKE]
        limit = self._penalised(best) + 2 * self.epsilon * math.sqrt(2 / self.stages.measured)
        close = (each for each in self._passing_like(best) if self._penalised(each) <= limit)
        reach = min(ALIKE, BEYOND_NOISE * self._noise_error(best))
        return [each for each in close if self._distance(each, best) < reach]

    def _passing(self) -> list[Candidate]:
        return [each for each in self.found if each.divergence < self.epsilon]

    def _passing_like(self, candidate: Candidate) -> list[Candidate]:
        limit = COMPARABLE_COST * candidate.cost
        return [
            each
            for each in self._passing()
            if each.cost <= limit or self._distance(each, candidate) < ALIKE
        ]

    def _passes_narrowly(self, candidate: Candidate) -> bool:
        """A true solution fits noise too, so it ends well under ε; a striped one does not."""
        expected_gain = (self._penalised(candidate) - candidate.divergence) / 2
        return self.epsilon - candidate.divergence < 0.65 * expected_gain

    def _penalised(self, candidate: Candidate) -> float:
        return candidate.penalised(self.epsilon / self.stages.measured)

    def _lineage(self, candidate: Candidate) -> int:
        return next(
            n for each, n in zip(self.found, self.lineages, strict=True) if each is candidate
        )

    def _distance(self, first: Candidate, second: Candidate) -> float:
        key = id(first), id(second)
        if key not in self._distances:
            self._distances[key] = 0 if first is second else disagreement(first.point, second.point)
        return self._distances[key]

    def _noise_error(self, candidate: Candidate) -> float:
        """The relative error that noise leaves: the gap's share that the support can absorb."""
        gap = self.stages.modulus.project(candidate.point).gap
        share = candidate.support.size / self.stages.measured
        return min(ALIKE, 2 * gap * math.sqrt(share) / (norm(candidate.point) or math.inf))
