"""The three kinds of try that `--search auto` makes, each with settings drawn at random."""

from dataclasses import dataclass

import numpy as np

from regap.arrays import Array
from regap.imaging.search.attempts import USUAL_BETA, Attempts
from regap.imaging.search.polishing import Polisher
from regap.imaging.search.shrinkwrap import ShrinkWrap
from regap.imaging.search.stages import Candidate, Stages
from regap.imaging.start import random_start
from regap.imaging.support import SupportSet, draw
from regap.settings.notation import Outline, Recipe, Stage

DAMPING = 0.98
PROMISING = 3
"""A try that costs over this many times the best so far is not worth annealing."""


@dataclass
class Tactics:
    stages: Stages
    wrap: ShrinkWrap | None
    rng: np.random.Generator
    epsilon: float
    beta: float | None
    first: SupportSet
    effort: float = 1.0
    """Stretches the stages of later tries."""

    def __post_init__(self) -> None:
        self.attempts = Attempts(self.stages, self.wrap)
        self.polisher = Polisher(self.stages, self.wrap, self.epsilon) if self.wrap else None
        pattern = self.stages.modulus.pattern
        self.beamstop = not pattern.measured[tuple(n // 2 for n in pattern.shape)]

    def resume(self, start: Candidate) -> Candidate:
        """Descend from a start that the user gave."""
        return self._polished(self.stages.settle(self._steps(150), start.support, start.point))

    def afresh(
        self, best: Candidate | None, levels: tuple[float, float], start: Candidate | None = None
    ) -> Candidate:
        """HIO, then RAAR, from a random start, with shrink-wrap at a level within `levels`."""
        support = start.support if start else self._first_support((0.9, 1.15))
        beta = self.beta or (USUAL_BETA if start else self.rng.uniform(0.7, 1))
        recipe = Recipe(
            [
                Stage("hio", self._steps(300, 0.4), beta),
                Stage("raar", self._steps(100, 0.1), self.beta),
            ]
        )
        iterate = start.whole() if start else self._random(support)
        found = self.attempts.follow(recipe, support, iterate, self.rng.uniform(*levels))
        del iterate
        found = self.stages.settle(40, found.support, found.point)
        if self.polisher:
            found = self.polisher.grow(found)
        if best is None or found.cost < PROMISING * best.cost:
            annealed = self._anneal(200, found.support, found.whole(), 0.98)
            found = min(found, annealed, key=lambda each: each.divergence)
        return self._polished(found)

    def again(self, best: Candidate) -> Candidate:
        """Shake the best so far on a wider support, since its own was cut to fit its faults."""
        support, iterate = best.support, best.whole()
        if self.wrap:
            # Without positivity, only a tight support holds the object.
            positive = support.kind == "nonnegative"
            if self.rng.random() < (0.25 if positive else 0.75):
                support = self.wrap.trimmed(best, self.rng.uniform(0.1, 0.35))
            support = self.wrap.dilated(support, int(self.rng.integers(1, 3)) if positive else 1)
        elif self.rng.random() < 0.3:
            # On a nearly symmetric support the twin fits almost as well, and HIO seldom leaves it.
            iterate = support.embed(np.flip(best.point).conj())
        choice = self.rng.random()
        if choice < 0.4:
            return self._polished(self._anneal(600, support, iterate, 1.0))
        if choice > 0.8:
            iterate = self._random(support)
        beta = self.beta or self.rng.uniform(0.6, 0.95)
        self.stages.roam("hio", self._steps(350, 0.4), beta, support, iterate)
        return self._polished(self._anneal(250, support, iterate, 0.97))

    def squeeze(self, best: Candidate) -> Candidate:
        """Force the support down from somewhat under the size of the best so far."""
        support = self._first_support((0.75, 1.05))
        size, steps, damping = best.support.size * self.rng.uniform(0.5, 1.1), 600, 1.0
        if self.beamstop and best.divergence > self.epsilon:
            # The best may have collapsed, and then its size says nothing.
            size, steps = self.first.size * self.rng.uniform(0.4, 0.7), 1400
            damping = DAMPING if self.rng.random() < 0.75 else 1.0
        size = min(size, 0.9 * support.size)
        beta = self.beta or self.rng.uniform(0.5, 0.7)
        found = self.attempts.squeeze(
            self._steps(steps), support, self._random(support), (size, size / 3), beta, damping
        )
        return self._polished(self.stages.refine(60, found))

    def _anneal(self, steps: int, support: SupportSet, iterate: Array, beta: float) -> Candidate:
        return self.attempts.anneal(self._steps(steps), support, iterate, self.beta or beta)

    def _polished(self, found: Candidate) -> Candidate:
        return self.polisher.polish(found) if self.polisher else found

    def _steps(self, usual: int, share: float = 0.7) -> int:
        """No more than `share` of what is left, so that a short budget still ends with descent."""
        return max(1, int(min(usual * self.effort, share * self.stages.remaining)))

    def _random(self, support: SupportSet) -> Array:
        return support.embed(random_start(support, self.stages.modulus, self.rng))

    def _first_support(self, scales: tuple[float, float]) -> SupportSet:
        """The user's own or, since the autocorrelation gives only a rough size, a rescaled box."""
        if self.wrap is None or self.wrap.bound is not None:
            return self.first
        scale, grid = self.rng.uniform(*scales), self.first.grid
        widths = np.clip(np.rint(np.multiply(self.first.inside.shape, scale)), 1, grid)
        return SupportSet(draw(Outline("box", tuple(map(int, widths))), grid), self.first.kind)
