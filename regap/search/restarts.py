"""Restarts on one pattern, which may be half of the counts, and the best that they have found."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from regap.arrays import Array, norm
from regap.feasibility.log import Log, Row
from regap.imaging.start import random_start
from regap.imaging.support import SupportSet
from regap.instrument.modelled import Modulus
from regap.search import recipes
from regap.search.candidate import Candidate, Scoring
from regap.search.recipes import Restart
from regap.search.refinement import SIGNIFICANT, Prior, descend
from regap.search.region import Region
from regap.search.shrinkwrap import ShrinkWrap

WRAP_EVERY = 5
WRAP_FROM = 20
"""Steps before the first shrink-wrap, and between two recentrings."""
REFINING_STEPS = 30
USUAL_WIDTH, MOST_EFFORT = 52, 4
"""A first support of more pixels across takes that many times the steps, up to a limit."""
RECIPE_SHARE = 0.7
"""Of the budget that is left, so that a short run still ends with refinement."""


@dataclass
class Search:
    """Each stage stops short when the log's budget runs out or the run is interrupted."""

    modulus: Modulus
    score: Scoring
    region: Region
    rng: np.random.Generator
    log: Log
    beta: float | None = None
    damping: float = 1.0
    """The factor on the unmeasured coefficients in each step of a recipe."""
    enough: float | None = None
    """If given, the search ends at its first point under this divergence."""
    best: Candidate | None = None
    closest: Candidate | None = field(default=None, init=False)
    """The point of least divergence that was seen."""

    def __post_init__(self) -> None:
        first, shrinkwrap, bounded = self.region
        self.wrap = ShrinkWrap(first, bounded) if shrinkwrap else None

    @property
    def first(self) -> SupportSet:
        return self.region.first

    @property
    def remaining(self) -> int:
        reached = self.enough and self.closest and self.closest.divergence < self.enough
        return 0 if reached else self.log.remaining

    @property
    def schedule(self) -> recipes.Schedule:
        return recipes.schedule(len(self.first.grid))

    @property
    def best_score(self) -> float:
        return self.score(self.best) if self.best else math.inf

    @property
    def fits(self) -> bool:
        return self.best is not None and self.best.divergence < self.score.level

    def offer(self, candidate: Candidate) -> None:
        """Keep the candidate if it is the best so far."""
        if self.score(candidate) < self.best_score or self.best is None:
            self.best = candidate

    def restart(
        self,
        plan: Restart,
        effort: float = 1.0,
        start: Candidate | None = None,
        pooled: Modulus | None = None,
    ) -> Candidate:
        """Follow the plan from `start`, or from where it says; polish and offer the outcome."""
        steps = sum(stage.steps for stage in plan.recipe)
        width = self.first.size ** (1 / len(self.first.grid))
        effort *= self.schedule.effort * float(np.clip(width / USUAL_WIDTH, 1, MOST_EFFORT))
        effort = min(effort, RECIPE_SHARE * self.remaining / steps)
        stages = (
            stage._replace(steps=int(stage.steps * effort), beta=self.beta or stage.beta)
            for stage in plan.recipe
        )
        plan = plan._replace(recipe=recipes.Recipe(stages))
        support, point = start[:2] if start else self._begin(plan)
        found = self.polish(self.follow(plan, support, point, pooled), self.schedule.effort)
        self.offer(found)
        return found

    def follow(
        self, plan: Restart, support: SupportSet, point: Array, modulus: Modulus | None = None
    ) -> Candidate:
        """Run the recipe's stages in order, with shrink-wrap if that is on."""
        total, done = sum(stage.steps for stage in plan.recipe), 0
        estimate = iterate = support.embed(point)
        modulus = modulus or self.modulus
        for algorithm, steps, beta in plan.recipe:
            stride = 1 if algorithm == "er" else WRAP_EVERY
            for first in range(0, steps, stride):
                if self.enough:
                    self.assess(support.hardened(), estimate[support.window])
                if (count := min(stride, steps - first, self.remaining)) <= 0:
                    break
                if self.wrap and done >= WRAP_FROM and done % WRAP_EVERY < count:
                    blur, level = (
                        a * (b / a) ** (done / total) for a, b in (plan.blur, plan.level)
                    )
                    support = self.wrap.softened(support, estimate, blur, level)
                    if done % WRAP_FROM < count:
                        support = self.wrap.recentred(support, iterate)
                if algorithm == "er":
                    estimate = self._reduce_error(iterate, support.hardened())
                else:
                    beta = beta or self.beta or recipes.USUAL_BETA
                    estimate, rows = modulus.advance_by(
                        count, algorithm, iterate, support, beta, self.damping
                    )
                    for gap, change in rows:
                        self.log.add(Row(algorithm, gap=gap, change=change))
                done += count
        return self.assess(support.hardened(), estimate[support.window])

    def polish(self, candidate: Candidate, effort: float = 1.0) -> Candidate:
        """The best fit nearby, on the pixels that the data justify if shrink-wrap is on."""
        if self.wrap is None:
            return self.refine(candidate, 2 * REFINING_STEPS)
        for steps, prior in recipes.POLISH:
            if self.remaining <= 0:
                return candidate
            wider = self.wrap.dilated(candidate.support)
            widened = self.assess(wider, candidate.point_on(wider))
            found = self.refine(widened, int(effort * steps), prior)
            trimmed = self.wrap.trimmed(wider, found.point, SIGNIFICANT * self.noise(found))
            candidate = self.assess(trimmed, found.point_on(trimmed))
        return self.refine(candidate, int(effort * REFINING_STEPS))

    def refine(self, candidate: Candidate, steps: int, prior: Prior | None = None) -> Candidate:
        if self.remaining <= 0:
            return candidate
        support, point, _ = candidate
        descent = descend(self.modulus, support, point, self.noise(candidate), prior)
        for following in itertools.islice(descent, steps):
            self.log.add(Row("refine", change=norm(following - point)))
            point = following
            if self.enough:
                self.assess(support, point)
            if self.remaining <= 0:
                break
        return self.assess(support, point)

    def assess(self, support: SupportSet, point: Array) -> Candidate:
        """A point of the support's box, projected on C, with its divergence."""
        point = np.array(support.project(point))
        found = Candidate(support, point, self.modulus.full_step(point)[0])
        if self.closest is None or found.divergence < self.closest.divergence:
            self.closest = found
        return found

    def noise(self, candidate: Candidate) -> float:
        """The standard error of one pixel of the object, if all of the gap is noise."""
        gap = self.modulus.gap(candidate.point)
        rounding = self.modulus.rounding * norm(candidate.point)
        return max(gap, rounding) / math.sqrt(self.score.measured)

    def _reduce_error(self, iterate: Array, support: SupportSet) -> Array:
        """One step of error reduction, in place. Gives P_M₀ of the old iterate."""
        estimate, gap = self.modulus.project(iterate)
        following = support.embed(support.project(estimate[support.window]))
        self.log.add(Row("er", gap=gap, change=norm(following - iterate), step=1.0))
        iterate[...] = following
        return estimate

    def _begin(self, plan: Restart) -> tuple[SupportSet, Array]:
        if plan.support == "first" or self.best is None:
            return self.first, random_start(self.first, self.modulus, self.rng)
        support, point, _ = self.best
        if plan.start == "twin":
            point = np.flip(point).conj()
        elif plan.start == "random":
            point = random_start(support, self.modulus, self.rng)
        return support, point
